import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meternet.spec.topology import Queue
from meternet.spec.units import DURATION, RATE, SHARE, SIZE


@pytest.mark.parametrize(
    ("dimension", "text", "value"),
    [
        (DURATION, "40ms", 0.04),
        (DURATION, "40 ms", 0.04),
        (DURATION, "1.5min", 90),
        (DURATION, "250us", 0.00025),
        (DURATION, "0", 0),
        (SHARE, "2%", 0.02),
        (SHARE, "0.1%", 0.001),
        (SHARE, "7%", 0.07),
        (RATE, "150kbit", 150_000),
        (RATE, "21.4 kbit/s", 21_400),
        (RATE, "1mbit", 1_000_000),
        (RATE, "1Mbps", 1_000_000),
        (SIZE, "64KiB", 65_536),
        (SIZE, "64kB", 64_000),
        (SIZE, "1280", 1280),
    ],
)
def test_a_quantity_is_read_in_base_units(dimension, text, value):
    assert dimension.parse(text) == value


@pytest.mark.parametrize(
    ("dimension", "text", "message"),
    [
        (DURATION, "40", "40ms or 40s"),
        (SHARE, "0.1", "0.1% or 10%"),
        (RATE, "150", "150bit or 150kbit"),
        (RATE, "150kB", "unknown unit"),
        (RATE, "1MB/s", "use bit, kbit, Mbit or Gbit"),
        (DURATION, "5m", "unknown unit"),
        (SIZE, "64KB", "unknown unit"),
        (SIZE, "1.5B", "whole number"),
        (SIZE, "17MiB", "out of range"),
        (SHARE, "101%", "out of range"),
        (DURATION, "-1s", "out of range"),
        (DURATION, "nan", "expected a duration"),
        (DURATION, ["1s"], "not a list"),
    ],
)
def test_a_doubtful_quantity_is_refused_with_the_reason(dimension, text, message):
    with pytest.raises(ValueError, match=message):
        dimension.parse(text)


@given(st.data(), st.sampled_from([DURATION, SHARE, RATE, SIZE]))
def test_a_written_quantity_reads_back_exactly(data, dimension):
    number = data.draw(st.decimals(0, 2000, places=data.draw(st.integers(0, 12))))
    try:
        value = dimension.parse(f"{number:f}{data.draw(st.sampled_from(list(dimension.units)))}")
    except ValueError:
        return
    assert dimension.parse(dimension.format(value)) == value


@given(st.text() | st.from_regex(r"-?[0-9.e]* ?[a-zA-Z%]*", fullmatch=True))
def test_any_text_gives_a_quantity_in_range_or_a_refusal(text):
    for dimension in (DURATION, SHARE, RATE, SIZE):
        with contextlib.suppress(ValueError):
            assert 0 <= dimension.parse(text) <= dimension.parse(dimension.most)


def test_a_queue_counts_packets_or_bytes():
    assert Queue.parse("50") == Queue.parse("50 packets") == Queue(50, "packets")
    assert Queue.parse("16KiB") == Queue(16_384, "bytes")
    with pytest.raises(ValueError, match="64000 packets or 64000B"):
        Queue.parse("64000")
