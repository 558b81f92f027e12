import os
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from meternet.errors import BadInput
from meternet.spec import document


def parse(text):
    return document.parse(text, "f.yaml", Path())


def test_yamls_guesses_never_change_a_value():
    text = "{version: 2.10, password: 00000000, name: no, time: 1:30, day: 2026-01-01, gone: null}"
    assert parse(text).data == {
        "version": "2.10",
        "password": "00000000",
        "name": "no",
        "time": "1:30",
        "day": "2026-01-01",
        "gone": None,
    }


def test_own_keys_win_over_merged_ones_and_earlier_merges_over_later():
    text = "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}"
    assert parse(text).data["c"] == {"x": "3", "y": "1", "z": "2"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "f.yaml").write_bytes("a: Zähler\r\nb: 2\r\n".encode(encoding))
    read = document.read(tmp_path / "f.yaml")
    assert read.data == {"a": "Zähler", "b": "2"}
    assert read.place(("b",)).label.endswith("f.yaml:2")


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(28))
MERGE_BOMB = "a0: &a0 {}\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(28)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "f.yaml:3: 'a' is given twice; first on line 1"),
        ("a:\n\tb: 1", "f.yaml:2: YAML does not allow a tab"),
        ("a: [1\nb: 2", "f.yaml:2: not valid YAML"),
        ("a: 1\nb: \x01", "f.yaml:2: YAML allows no control characters"),
        ('a: "\\0"', "NUL"),
        ('a: "\\ud800"', "names no character"),
        ('a: "\\UFFFFFFFF"', "names no character"),
        ("[a]: 1", "a key must be a plain word"),
        ("a: &a [*a]", "nested more than 32 deep"),
        ("a: &a {<<: *a}", "nested more than 32 deep"),
        pytest.param("[" * 5000, "nested more than 32 deep", id="brackets"),
        pytest.param(BOMB, "more than 200,000 values", id="aliases"),
        pytest.param(MERGE_BOMB, "more than 200,000 values", id="merges"),
    ],
)
def test_bad_yaml_is_refused_with_its_line(text, message):
    with pytest.raises(BadInput, match=message):
        parse(text)


def test_what_is_no_small_text_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "large").write_bytes(b"#" * (2 * 2**20 + 1))
    (tmp_path / "latin").write_bytes("a: 1\nb: Zähler".encode("latin-1"))
    for name, message in [
        ("pipe", "not a file"),
        ("large", "limit of 2 MiB"),
        ("latin", "latin:2: this is not UTF-8"),
        ("absent", "No such file"),
    ]:
        with pytest.raises(BadInput, match=message):
            document.read(tmp_path / name)


TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"))


@given(st.recursive(TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner)))
def test_what_pyyaml_writes_reads_back(data):
    assert parse(yaml.safe_dump(data)).data == data


@given(st.text("ab:-[]{},&*<!|>'\"\\#%? \n\t"))
def test_any_text_gives_a_document_or_a_refusal_with_a_place(text):
    try:
        told = parse(text).place(()).label
    except BadInput as error:
        told = str(error)
    assert told.startswith("f.yaml:")
