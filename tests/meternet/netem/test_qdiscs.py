"""The settings that the kernel is given, against arithmetic and against the engine's model."""

import math
import statistics
import struct
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meternet.network.link_model import Path, Shape
from meternet.network.netem.qdiscs import NO_LIMIT, translate
from meternet.network.netem.tc import options


def attributes(data):
    found, at = {}, 24  # after struct tc_netem_qopt
    while at < len(data):
        length, kind = struct.unpack_from("HH", data, at)
        found[kind], at = data[at + 4 : at + length], at + length
    return found


@given(
    rate_bps=st.floats(1, 1e11),
    hops=st.integers(1, 32),
    overhead=st.integers(0, 65_535),
    size=st.integers(20, 65_535),
)
def test_the_kernels_airtime_is_that_of_the_ip_bytes_and_overhead(rate_bps, hops, overhead, size):
    queue = translate(Shape(rate_bps=rate_bps, overhead_bytes=overhead), hops).queue
    found = attributes(options(queue))
    _, added, cell, cell_overhead = struct.unpack("IiIi", found[6])  # TCA_NETEM_RATE
    (bytes_a_second,) = struct.unpack("Q", found[8])  # TCA_NETEM_RATE64
    # As tc-netem(8) has it, for a frame with its Ethernet header.
    counted = math.ceil((size + 14 + added) / cell) * (cell + cell_overhead)
    assert counted * 10**9 < 2**64
    expected_s = hops * (size + overhead) * 8 / rate_bps
    assert counted / bytes_a_second == pytest.approx(expected_s, rel=0.005)


def test_only_the_queue_has_a_limit_and_only_if_there_is_a_rate():
    limits = [qdisc.limit for qdisc in translate(Shape(rate_bps=1e3, queue_packets=5, delay_s=1))]
    assert limits == [6, NO_LIMIT, NO_LIMIT, NO_LIMIT]
    assert translate(Shape(queue_packets=5)).queue.limit == NO_LIMIT


def test_hops_add_delay_and_the_variance_of_jitter():
    path = translate(Shape(delay_s=0.1, hop_delay_s=0.02, jitter_s=0.01), hops=4).path
    assert (path.delay_s, path.jitter_s) == pytest.approx((0.16, 0.02))


@pytest.mark.parametrize("hops", [1, 3])
def test_one_chain_has_the_rate_and_burst_of_the_engines_chain_on_each_hop(hops):
    shape = Shape(loss=0.15, burst=4)
    engine = Path(shape, "seed", hops)
    fates = [bool(engine.luck_of(engine.offer()).lost_at) for _ in range(60_000)]
    bursts = [len(list(run)) for lost, run in groupby(fates) if lost]
    path = translate(shape, hops).path
    assert path.loss / (path.loss + path.recovery) == pytest.approx(1 - 0.85**hops)
    assert 1 / path.recovery == pytest.approx(statistics.mean(bursts), rel=0.07)


@pytest.mark.parametrize("loss", [0, 1])
def test_no_loss_and_total_loss_need_no_chain(loss):
    path = translate(Shape(loss=loss, burst=3)).path
    assert (path.loss, path.recovery) == (loss, None)


@pytest.mark.parametrize("shape", [Shape(corrupt=0.1), Shape(rate_bps=1e3, queue_bytes=100)])
def test_a_program_that_skips_the_check_of_files_cannot_run_without_a_setting(shape):
    with pytest.raises(ValueError, match="netem cannot express"):
        translate(shape)
