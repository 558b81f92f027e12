"""The notation, and what is said about mistakes in it."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.c12.tables import DeclarationError, LayoutError, declare
from protocols.c12.tables.standard import general

DOC = Path(__file__).parents[3] / "docs" / "c12.md"


def table(members):
    return f"TABLE MT1 T = PACKED RECORD\n{members}\nEND;"


def test_the_example_in_the_docs_has_the_layout_that_they_describe():
    (text,) = re.findall(r"```pascal\n(.*?)```", DOC.read_text(), re.DOTALL)
    catalogue = declare(text)
    st0 = {catalogue[0]: catalogue[0].decode({}, bytes.fromhex("020a8a")).value}
    octets = b"Depot 4     " + bytes.fromhex("05 02 e8030000 d0070000 1e060c0a07")
    value, ended_in, surplus = catalogue[2049].decode(st0, octets)
    assert (value["SITE"], value["LIMITS"], ended_in, surplus) == (
        "Depot 4",
        [1000, 2000],
        None,
        b"",
    )


def test_a_standard_table_can_be_declared_anew_with_fillers_and_bits_in_any_order():
    catalogue = declare(
        """
        TYPE UOM_ENTRY_BFLD = BIT FIELD OF UINT32
            SPARE : FILL(28..30);  NFS : BOOL(31);  ID_CODE : UINT(0..7);
        END;
        TYPE UOM_ENTRY_RCD = PACKED RECORD
            UOM_ENTRY : ARRAY[ACT_SOURCES_LIM_TBL.NBR_UOM_ENTRIES] OF
                UOM_ENTRY_BFLD;
        END;
        TABLE 12 UOM_ENTRY_TBL = UOM_ENTRY_RCD;
        """
    )
    known = {catalogue[0]: catalogue[0].decode({}, bytes(3)).value}
    known[catalogue[11]] = {"NBR_UOM_ENTRIES": 1}
    value = catalogue[12].decode(known, bytes.fromhex("080000f0")).value
    assert value == {"UOM_ENTRY": [{"NFS": True, "ID_CODE": 8}]}
    assert declare()[12] is not catalogue[12]


def test_a_text_is_parsed_once_and_either_number_names_a_manufacturers_table():
    text = "table 2049 a = packed record end; { no more } Table mt2 b = packed record end;"
    assert declare(text) is declare(text)
    assert [declare(text)[number].name for number in (2049, 2050)] == ["A", "B"]


@pytest.mark.parametrize(
    ("expression", "size"),
    [
        ("2 + 3 * 4", 14),
        ("(T.N + 7) / 8", 2),
        ("T.N % 4 - 1 + (T.N > 9) + (T.N <> 10)", 2),
        ("NOT T.N = 3 AND T.S[2] OR FALSE", 1),
        ("T.S[1] AND 1 / 0", 0),
        ("T.S[T.N - 8] XOR TRUE", 0),
        ("UOM_ENTRY_TBL", 12),
    ],
)
def test_expressions_count_as_in_arithmetic(expression, size):
    declared = declare(table(f"N : UINT8; S : SET(1); X : BINARY({expression});"))[2049]
    assert declared.shape({}, b"\x0a\x04").size == 2 + size


@pytest.mark.parametrize(
    ("n", "field"), [(0, "A"), (2, "A"), (4, "B"), (5, "B"), (6, "C"), (7, "D")]
)
def test_a_switch_takes_one_branch(n, field):
    members = """N : UINT8; SWITCH T.N OF CASE 0, 2 : A : UINT8; CASE 3..5 : B : UINT8;
        DEFAULT : IF T.N = 6 THEN C : UINT8; ELSE D : UINT8; END; END;"""
    assert declare(table(members))[2049].decode({}, bytes((n, 9))).value == {"N": n, field: 9}


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ("X : BINARY(1 / T.N);", "divides by zero"),
        ("X : BINARY(T.N - 1);", "X would have a length of -1"),
        ("IF T.N THEN M : UINT8; END; X : BINARY(T.M);", "MT1 does not give M"),
        ("IF TRUE THEN N : UINT8; END;", "field N twice"),
    ],
)
def test_values_that_give_no_layout_are_named(members, message):
    with pytest.raises(LayoutError, match=message):
        declare(table(f"N : UINT8; {members}"))[2049].decode({}, b"\0")


DOUBLING = "TYPE T0 = UINT8;" + "".join(
    f"TYPE T{n + 1} = PACKED RECORD A : T{n}; B : T{n}; C : T{n}; END;" for n in range(15)
)
MISTAKES = [
    (table("A : UINT8\nB : UINT8;"), 2, "expected ';' after 'UINT8', not 'B'"),
    (table("A : UNIT16;"), 2, "no type UNIT16; did you mean UINT16?"),
    (table("A : STRING;"), 2, "expected '(' after 'STRING'"),
    (table("A : BOOL(1);"), 2, "belongs in a BIT FIELD"),
    (table("A : UINT8;\nA : UINT8;"), 3, "A comes twice"),
    (table("FIELD : UINT8;"), 2, "reserved word"),
    (table("N : UINT8;\nA : BINARY(N);"), 3, "name a field together with its table"),
    (table("A : SET(ACT_REGS_TBL.NBR_TIER);"), 2, "did you mean NBR_TIERS?"),
    (table("A : SET(ACT_REG_TBL.NBR_TIERS);"), 2, "did you mean ACT_REGS_TBL?"),
    (table("A : SET(T.N);\nN : UINT8;"), 2, "T.N is used before it comes"),
    (table("A : BIT FIELD OF UINT8 F : BOOL(0); IF T.F THEN G : BOOL(1); END; END;"), 2, "before"),
    (table("A : SET(GEN_CONFIG_TBL.STD_TBLS_USED);"), 2, "ask for a member"),
    (table("A : SET(GENERAL_MFG_ID_TBL.ED_MODEL);"), 2, "no whole number or flag"),
    (table("A : SET(UOM_ENTRY_TBL.UOM_ENTRY.ID_CODE);"), 2, "is an array"),
    (table("A : SET(U.N);") + "TABLE MT2 U = SOURCE_RCD;", 2, "that one first"),
    ("TYPE B = BIT FIELD OF UINT8\nA : UINT(4..8); END;", 2, "within 0..7"),
    ("TYPE B = BIT FIELD OF UINT8 A : UINT(0..3); B : BOOL(3); END;", 1, "have bit 3"),
    ("TABLE 1 MINE = PACKED RECORD END;", 1, "write TABLE MT1"),
    ("TABLE 4096 MINE = PACKED RECORD END;", 1, "MT0 to MT2047"),
    ("TABLE MT1 MINE = UINT8;", 1, "must be a PACKED RECORD"),
    ("TYPE A = PACKED RECORD\nX : A; END;", 2, "no type A"),
    ("TYPE A = PACKED RECORD X : UINT8;", 1, "not the end of the text"),
    ("\n{ open", 2, "never ends"),
    ("\n\n# note", 3, "a comment stands in { }"),
    (table("A : " + "ARRAY[1] OF " * 5000 + "UINT8;"), 2, "more than 16 deep"),
    (table(f"A : SET({'(' * 5000}1{')' * 5000});"), 2, "more than 32 terms"),
    (table(f"A : SET({'9' * 5000});"), 2, "more than 64 characters"),
    (DOUBLING + table("A : T15;"), 1, "more than 4096 fields"),
    (" " * 200_000, 1, "at most 131072"),
]  # fmt: skip


@pytest.mark.parametrize(("text", "line", "message"), MISTAKES, ids=[x[2] for x in MISTAKES])
def test_a_mistake_is_named_with_its_line(text, line, message):
    with pytest.raises(DeclarationError) as caught:
        declare(text)
    assert message in caught.value.message
    assert caught.value.line == line


WORDS = re.findall(
    r"\w+|\S", general.TEXT[general.TEXT.index("TYPE TABLE_IDB_BFLD") :].replace("..", "~")
)
EDITS = st.tuples(st.integers(0, len(WORDS) - 1), st.sampled_from([*sorted(set(WORDS)), "", "\0"]))


@settings(max_examples=150)
@given(st.lists(EDITS, max_size=3))
def test_a_damaged_declaration_parses_or_names_a_line(edits):
    text = "\n".join(dict([*enumerate(WORDS), *edits]).values()).replace("~", "..")
    try:
        outcome = 8 in declare(text)
    except DeclarationError as error:
        outcome = bool(edits) and 1 <= error.line <= len(WORDS)
    assert outcome
