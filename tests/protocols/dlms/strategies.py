"""Hypothesis strategies for COSEM data, and for bytes that are nearly right."""

from hypothesis import strategies as st

from protocols.dlms.axdr import Data, Tag


def _signed(bits):
    return st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def _unsigned(bits):
    return st.integers(0, 2**bits - 1)


def _exactly(size):
    return st.binary(min_size=size, max_size=size)


SIMPLE = {
    Tag.BOOLEAN: st.booleans(),
    Tag.BIT_STRING: st.text("01", max_size=150),
    Tag.OCTET_STRING: st.binary(max_size=300),
    Tag.VISIBLE_STRING: st.binary().map(lambda octets: octets.decode("latin-1")),
    Tag.UTF8_STRING: st.lists(st.sampled_from("aä€𝄞\0")).map("".join),
    Tag.FLOAT32: st.floats(width=32, allow_nan=False),
    Tag.FLOAT64: st.floats(allow_nan=False),
    Tag.DATE_TIME: _exactly(12),
    Tag.DATE: _exactly(5),
    Tag.TIME: _exactly(4),
    Tag.LONG64: _signed(64),
    Tag.LONG64_UNSIGNED: _unsigned(64),
    **dict.fromkeys([Tag.INTEGER, Tag.BCD, Tag.DELTA_INTEGER], _signed(8)),
    **dict.fromkeys([Tag.LONG, Tag.DELTA_LONG], _signed(16)),
    **dict.fromkeys([Tag.DOUBLE_LONG, Tag.DELTA_DOUBLE_LONG], _signed(32)),
    **dict.fromkeys([Tag.UNSIGNED, Tag.ENUM, Tag.DELTA_UNSIGNED], _unsigned(8)),
    **dict.fromkeys([Tag.LONG_UNSIGNED, Tag.DELTA_LONG_UNSIGNED], _unsigned(16)),
    **dict.fromkeys([Tag.DOUBLE_LONG_UNSIGNED, Tag.DELTA_DOUBLE_LONG_UNSIGNED], _unsigned(32)),
}


def _tagged(tag, values):
    return st.builds(Data, st.just(tag), values)


def _compact_array(tags):
    row = _tagged(Tag.STRUCTURE, st.tuples(*(_tagged(tag, SIMPLE[tag]) for tag in tags)))
    return _tagged(Tag.COMPACT_ARRAY, st.lists(row, max_size=3).map(tuple))


data = st.recursive(
    st.one_of(
        st.sampled_from([Data(Tag.NULL_DATA), Data(Tag.DONT_CARE)]),
        *(_tagged(tag, values) for tag, values in SIMPLE.items()),
        st.lists(st.sampled_from(list(SIMPLE)), min_size=1, max_size=3).flatmap(_compact_array),
    ),
    lambda inner: st.builds(
        Data, st.sampled_from([Tag.ARRAY, Tag.STRUCTURE]), st.lists(inner, max_size=4).map(tuple)
    ),
    max_leaves=8,
)


@st.composite
def damaged(draw, samples):
    """One of the samples with a few bytes changed, added or taken out; or any bytes at all."""
    octets = bytearray(draw(st.sampled_from(samples) | st.binary(max_size=40)))
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(octets)))
        octets[start : start + draw(st.integers(0, 2))] = draw(st.binary(max_size=2))
    return bytes(octets)
