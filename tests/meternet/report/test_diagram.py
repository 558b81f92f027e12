from itertools import combinations

from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.report.diagram import draw
from meternet.report.topology import Group, Topology, Wire, read_topology
from meternet.results.folder import RunFolder
from meternet.spec.load import load_scenario
from tests.meternet.report.folders import neighbourhood, write_run


def labels(folder):
    return {box.title: list(box.lines) for box, _, _ in draw(read_topology(folder)).across.boxes}


def hosts(count, pairs):
    wires = {f"link{n}": Wire((f"h{a}", f"h{b}"), ()) for n, (a, b) in enumerate(pairs)}
    return Topology({f"h{n}": Group("host") for n in range(count)}, wires, "v6", "engine")


def test_a_thousand_meters_behind_ten_aps_are_five_boxes(tmp_path):
    assert labels(write_run(tmp_path, topology=neighbourhood(meters=1000, aps=10))) == {
        "hes": ["head-end"],
        "backhaul": ["perfect"],
        "ap": ["10 access points", "router"],
        "field": ["delay 40ms, loss 2%"],
        "meter": ["1,000 meters"],
    }


def test_a_link_shows_what_was_set_and_none_of_the_defaults_that_a_run_fills_in(tmp_path):
    (tmp_path / "in.yaml").write_text("""
        topology:
          nodes: {a: {kind: host, count: 2}, b: {kind: host}}
          links:
            plain: {between: [a-1, b]}
            slow: {between: [a-2, b], rate: 9kbit, up: {loss: 5%}}
        steps: [wait: 1s]
    """)
    RunFolder.create(tmp_path / "out", "").begin(load_scenario(tmp_path / "in.yaml"))
    shown = labels(tmp_path / "out")
    assert shown["plain"] == ["at a-1, perfect"]
    assert shown["slow"] == ["at a-2, rate 9kbit, up loss 5%"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=14))
def test_any_graph_is_drawn_whole_with_no_box_over_another(pairs):
    diagram = draw(hosts(8, pairs))
    for picture in (diagram.across, diagram.downward):
        assert (len(picture.boxes), len(picture.curves)) == (8 + len(pairs), 2 * len(pairs))
        for box, x, y in picture.boxes:
            assert box.width / 2 <= x <= picture.width - box.width / 2
            assert box.height / 2 <= y <= picture.height - box.height / 2
        for (a, ax, ay), (b, bx, by) in combinations(picture.boxes, 2):
            assert 2 * abs(ax - bx) > a.width + b.width or 2 * abs(ay - by) > a.height + b.height


def test_a_huge_topology_stops_at_the_limit_and_counts_the_rest():
    diagram = draw(hosts(2000, [(n, n + 1) for n in range(1999)]))
    assert (len(diagram.across.boxes), diagram.left_out) == (100, 2000 + 1999 - 100)
