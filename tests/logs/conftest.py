import pytest


@pytest.fixture
def log(tmp_path):
    def write(content, name="my log.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write
