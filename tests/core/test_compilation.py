"""The cache of compiled code may be unwritable, full, damaged or shared, and a run goes on."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

KERNEL = """
from switchopt.sdp.compilation import compiled

@compiled
def double(x):
    return 2 * x
"""
USE = "import kernel; print(kernel.double(21), sum(kernel.double.stats.cache_hits.values()))"
NO_SPACE = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))
"""


@pytest.fixture
def run(tmp_path):
    """Runs the kernel in a new process, and tells whether it came from the cache."""
    (tmp_path / "kernel.py").write_text(KERNEL)

    def run(before="", **variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
        command = [sys.executable, "-B", "-c", before + USE]
        done = subprocess.run(
            command, cwd=tmp_path, env=inherited | variables, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        assert done.stdout.split()[0] == "42"
        return done.stdout.split()[1] == "1"

    return run


def test_nowhere_to_write(run, tmp_path):
    # A file in a folder's place stops even root from writing there.
    (tmp_path / "__pycache__").touch()
    assert not run(HOME=str(tmp_path / "kernel.py"))
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize(("room", "indexes"), [(0, 0), (3000, 1)])
def test_a_disk_that_fills_up_before_or_after_the_index(run, tmp_path, room, indexes):
    assert not run(NO_SPACE.format(room))
    assert len(list(tmp_path.rglob("*.nbi"))) == indexes
    assert not list(tmp_path.rglob("*.nbc"))
    assert [run(), run()] == [False, True]


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_truncated_file_is_replaced(run, tmp_path, kind):
    run()
    (file,) = tmp_path.rglob(f"*.{kind}")
    file.write_bytes(file.read_bytes()[:40])
    assert [run(), run()] == [False, True]


def test_processors_that_compile_at_once_share_no_file(run, tmp_path):
    """At once, neither sees the other's index. Hiding the first one's has the same effect."""
    run()
    (index,), (code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    first_index, first_code = index.read_bytes(), code.read_bytes()
    index.unlink()
    assert not run(NUMBA_CPU_NAME="generic")
    index.write_bytes(first_index)
    assert code.read_bytes() == first_code
    assert run()
    assert run(NUMBA_CPU_NAME="generic")
