import codecs
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from switchopt import InputError, limits
from switchopt.files.documents import decode, parse_json, parse_yaml, read_document

TEXT = "# réseau, 50 µs\nlogic: packet_drop\nvalues:\n  - 1e-3\n  - 2\n"
DATA = {"logic": "packet_drop", "values": [0.001, 2]}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture
def read(tmp_path):
    def read(content, name="my file.yaml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_document(tmp_path / name)

    return read


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert read(TEXT.replace("\n", newline).encode(encoding)) == DATA
    assert (
        read(json.dumps(DATA, indent=1).replace("\n", newline).encode(encoding), "a.JSON") == DATA
    )


def test_text_pasted_from_a_page_or_joined_from_files(read):
    assert read(TEXT.replace("  - ", "\xa0\xa0-\xa0").replace(": ", ":\xa0")) == DATA
    assert read(codecs.BOM_UTF8 * 2 + b"%YAML 1.2\n---\n" + TEXT.encode() + b"---\n") == DATA


def test_plain_values_are_those_of_yaml_1_2(read):
    text = "[1E3, .5, +2., −0.5, 010, 1_000, 1:30, no, '2', !!str 2, True, ~, -.inf, 2026-01-02]"
    expected = [1e3, 0.5, 2, -0.5, 10, 1000, "1:30", "no", "2", "2", True, None, -float("inf")]
    assert read(text) == [*expected, "2026-01-02"]
    assert read("{2026: a, null: b}") == {"2026": "a", "null": "b"}


def test_merged_keys_give_way(read):
    data = read("a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 4}\nc: {x: 0, <<: [*a, *b]}")
    assert data["c"] == {"x": 0, "y": 2, "z": 4}


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(25))
TOWER = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(50))
REFUSED = {
    "line 3: duplicate key 'a'": ("a: 1\nb: 2\na: 3", "a.yaml"),
    "duplicate key 'b'": ('{"b": 1, "b": 2}', "a.json"),
    "line 2.*not tabs": ("a:\n\tb: 1", "a.yaml"),
    "line 2.*not valid JSON.*at 'b": ('{"a": 1,\nb: 2}', "a.json"),
    "line 1.*JSON.*trailing comma": ('{"a": 1,\n}', "a.json"),
    "line 2.*JSON.*trailing comma": ('{"a":\n[1, 2, ]}', "a.json"),
    "line 1.*JSON.*comment": ('// mine\n{"a": 1}', "a.json"),
    "line 2.*JSON.*comment": ('{"a": 1,\n/* mine */ "b": 2}', "a.json"),
    "line 3.*JSON.*comment": ('{"a": 1\n}\n# mine', "a.json"),
    "double quotes": ("{'a': 1}", "a.json"),
    "line 1.*UTF-8": ("path: réseau.yaml".encode("cp1252"), "a.yaml"),
    "save the file as UTF-8": ('{"path": "é"}'.encode("cp1252"), "a.json"),
    "tag": ("a: !!python/object/apply:os.getcwd []", "a.yaml"),
    "aliases expanded": (BOMB, "a.yaml"),
    "names nothing": ("a: &a [*a]", "a.yaml"),
    "nest": ("[" * 100_000, "a.yaml"),
    "nested deeper": (TOWER, "a.yaml"),
    "nested deeper than": ("[" * 100_000, "a.json"),
    "nested deeper than the": ("[" * 50 + "]" * 50, "a.json"),
    "digits": ("1" * 5000, "a.json"),
    "several": ("a: 1\n---\nb: 2", "a.yaml"),
    "empty": ("# nothing\n", "a.yaml"),
    "not a text file": (b"PK\3\4\0\0a", "a.yaml"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_file_and_cause(read, cause):
    with pytest.raises(InputError, match=rf"a\.(yaml|json): .*{cause}"):
        read(*REFUSED[cause])


def test_missing_and_oversized_files(read, tmp_path, monkeypatch):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(InputError, match=path.name):
            read_document(path)
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read(TEXT)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.binary(max_size=30) | st.text("[]{}:,-&*!<?|>#'\"\\%a1.e \n\t", max_size=30).map(str.encode)
)
def test_any_bytes_give_data_or_a_message(content):
    for parse in (parse_yaml, parse_json):
        try:
            json.dumps(parse(decode(content)))
        except InputError as error:
            assert "\n" not in str(error)
