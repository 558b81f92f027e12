import pytest

from meternet.live.parts import Outages
from meternet.live.pings import Pace, islands, longest_wait_s
from meternet.live.states import LinkState


def test_the_wait_covers_every_hop_and_the_other_pings():
    way = {"delay": "1s", "hop_delay": "100ms", "jitter": "10ms", "rate": "832bit"}
    mesh = LinkState(
        name="mesh",
        between=("ap", "meter"),
        medium="shared",
        pairs=(("ap", "meter"),),
        cut=frozenset(),
        down=way,
        up=way,
        exceptions=(),
        most_hops=3,
    )
    crossing_s = 1 + 2 * 0.1 + 3 * (0.03 + 2 * 1)  # a ping has 832 bits, and two are under way
    assert longest_wait_s([mesh], Pace(1, 2)) == pytest.approx(1 + 4 * crossing_s)


def test_a_cut_or_a_node_that_is_off_parts_a_chain():
    outages = Outages(frozenset("f"), frozenset([frozenset("cd")]))
    joined = islands(zip("abcdef", "bcdefg", strict=True), outages)
    assert joined == {node: set(island) for island in ("abc", "de") for node in island}
