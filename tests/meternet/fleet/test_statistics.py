import json
import logging
import pickle
from random import Random

import pytest

from meternet.cli.chargers_log import MAX_KINDS, FleetLog
from meternet.cli.chargers_statistics import Snapshot
from meternet.fleet.statistics import Statistics
from nodes.fleet.census import Census
from nodes.ocpp_session import Exchange


def of(seconds):
    statistics = Statistics()
    for each in seconds:
        statistics.add(Exchange("Heartbeat", True, "result", each))
    return statistics


def test_percentiles_over_unlike_workers_are_those_of_all_their_calls():
    random = Random(1)
    quick = [random.uniform(0.001, 0.01) for _ in range(900)]
    slow = [random.uniform(1, 10) for _ in range(100)]
    merged = of(quick)
    merged.merge(pickle.loads(pickle.dumps(of(slow))))
    (figures,), ranked = merged.figures(), sorted(quick + slow)
    assert figures.calls == 1000
    for name, rank in ("p50", 500), ("p95", 950), ("p99", 990), ("max", 1000):
        assert ranked[rank - 1] - 1e-6 <= figures.latency_s[name] <= ranked[rank - 1] * 1.022 + 1e-6


def test_memory_does_not_grow_with_the_calls():
    assert len(pickle.dumps(of(n / 1000 for n in range(1, 20_000)))) < 5000


def test_failures_and_directions_are_counted_apart():
    statistics = of([0.5])
    for ending in "timeout", "timeout", "error", "lost":
        statistics.add(Exchange("Heartbeat", True, ending, 60))
    statistics.add(Exchange("Heartbeat", False, "error", 0))
    latency = dict.fromkeys(("p50", "p95", "p99", "max"), 0.5)
    assert statistics.figures() == [
        ("Heartbeat", "sent", 5, 1, 1, 2, 1, latency),
        ("Heartbeat", "received", 1, 0, 1, 0, 0, None),
    ]


def test_statistics_replace_their_own_file_and_no_other(tmp_path):
    path, other = tmp_path / "new" / "s.json", tmp_path / "config.json"
    for elapsed_s in 1, 2:
        Snapshot(elapsed_s, None, False, Census(), []).write(path)
    assert json.loads(path.read_text())["elapsed_s"] == 2
    assert list(path.parent.iterdir()) == [path]
    other.write_text("{}")
    for taken, said in (other, "something else"), (tmp_path, "not a file"), (other / "s", "cannot"):
        with pytest.raises(ValueError, match=said):
            Snapshot(1, None, False, Census(), []).write(taken)
    assert other.read_text() == "{}"


def test_a_trouble_of_many_stations_is_told_once_and_then_counted(capsys):
    log = FleetLog()
    for n in range(1000):
        log.hear(f"CS-{n}", logging.WARNING, f"CS-{n}: no ws://h/CS-{n}; again in {n / 7:.1f} s")
    log.summarize()
    first, count = capsys.readouterr().err.splitlines()
    assert first.endswith("WARNING CS-0: no ws://h/CS-0; again in 0.0 s")
    assert "999 more warnings like CS-0: no" in count


def test_unlike_troubles_cannot_flood_the_log_or_drive_the_terminal(capsys):
    log = FleetLog()
    for n in range(MAX_KINDS + 5):
        log.hear("CS", logging.WARNING, f"\x1b[2J trouble {n}")
    log.summarize()
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == MAX_KINDS + 1
    assert lines[0].endswith("\\x1b[2J trouble 0")
    assert lines[-1].endswith("left out: 5 other warnings")
