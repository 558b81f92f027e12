import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.errors import BadInput
from meternet.spec.document import read_text
from meternet.spec.stations.json_document import parse

TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=6)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=8,
)


def as_text(value):
    if isinstance(value, list):
        return [as_text(each) for each in value]
    if isinstance(value, dict):
        return {key: as_text(each) for key, each in value.items()}
    return value if value is None or isinstance(value, str) else json.dumps(value)


@settings(max_examples=50)
@given(VALUES, st.sampled_from([None, 2, "\t"]), st.booleans())
def test_it_reads_what_the_json_module_writes(value, indent, is_ascii):
    text = json.dumps(value, indent=indent, ensure_ascii=is_ascii)
    assert parse(text, Path("f"), []).data == as_text(value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_are_counted_however_the_file_was_saved(tmp_path, encoding, end):
    path = tmp_path / "f.json"
    path.write_bytes(end.join(["{", '\t"a"', ': ["é]",', "\t1.10]", "}"]).encode(encoding))
    document = parse(read_text(path), path, [])
    assert document.data == {"a": ["é]", "1.10"]}
    assert [document.place(p).label[-1] for p in [("a",), ("a", 0), ("a", 1)]] == ["2", "3", "4"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{\n"a": 1\n"b": 2}', "f:3: not valid JSON: expecting ','"),
        ('{"a": 1,}', "f:1: not valid JSON: .*comma"),
        ("{\n// a\n}", "f:2: .*JSON has no comments"),
        ("", "f:1: .*ends too soon"),
        ('[\n"\\ud800"]', "f:2: .*no character"),
        ("[" * 40 + "]" * 40, "nested more than 32"),
        ("[" * 100_000, "nested more than 32"),
    ],
    ids=lambda text: text[:12],
)
def test_what_is_not_json_is_refused_with_its_line(text, said):
    with pytest.raises(BadInput, match=said):
        parse(text, Path("f"), [])


def test_of_a_key_given_twice_the_last_counts_as_in_javascript():
    cautions = []
    assert parse('{"a": 1,\n"a": 2}', Path("f"), cautions).data == {"a": "2"}
    assert cautions == ["f:2: 'a' is given twice; this one counts"]
