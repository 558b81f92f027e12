import re
import subprocess

import pytest

from meternet.calibration import ping, scenario
from meternet.calibration.trials import ROUNDS
from tests.meternet.harness import METERNET, PATIENCE_S, ROOT, needs

TRIALS = {trial.title: trial for trials in ROUNDS for trial in trials}
BURSTY = "delay: 5ms, down: {loss: 20%, burst: 4}"


def said(numbers, gap_s=0.01, round_trip_ms=1):
    return "".join(
        f"[{1000 + n * gap_s:.6f}] 64 bytes from fd00::2: icmp_seq={number} ttl=64 "
        f"time={round_trip_ms} ms\n"
        for n, number in enumerate(numbers)
    )


def calibrate(*arguments, **options):
    command = [*METERNET, "calibrate", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)


def test_replies_show_losses_duplicates_order_and_pace():
    heard = ping.replies(f"PING b\n{said([2, 6, 3, 6, 7])}From a icmp_seq=8 unreachable\n")
    assert ping.runs_of_losses(heard, sent=10) == [1, 2, 3]
    assert (ping.duplicates(heard), ping.overtaken(heard)) == (1, 1)
    assert ping.per_second(heard) == pytest.approx(100)


@pytest.mark.parametrize(
    ("title", "output", "verdicts"),
    [
        ("delay: 50ms", said([1], round_trip_ms=104), [True]),
        ("delay: 50ms", said([1], round_trip_ms=105), [False]),
        ("down: {rate: 100kbit}", said(range(9), gap_s=0.1024 / 0.971), [True]),
        ("down: {rate: 100kbit}", said(range(9), gap_s=0.1024 / 0.969), [False]),
        (BURSTY, said(n for n in range(3001) if n % 20 > 3), [True, True]),
        (BURSTY, said(n for n in range(3001) if n % 5), [True, False]),
    ],
    ids=range(6),
)
def test_a_figure_outside_its_bounds_is_not_ok(title, output, verdicts):
    assert [reading.ok for reading in TRIALS[title].read([output])] == verdicts


def test_netem_leaves_out_only_what_it_cannot_express():
    assert all(scenario.expressible(trial, "engine") for trial in TRIALS.values())
    assert scenario.expressible(TRIALS["delay: 50ms"], "netem")
    assert not scenario.expressible(TRIALS["profile: wi-sun, hops: 1"], "netem")


def test_without_ping_it_says_where_to_get_it(tmp_path):
    result = calibrate(cwd=tmp_path, env={"PATH": str(tmp_path)})
    assert (result.returncode, result.stdout) == (3, "")
    assert "iputils-ping" in result.stderr


def test_the_manual_has_a_row_for_every_trial():
    manual = (ROOT / "docs/links.md").read_text("utf-8")
    assert [title for title in TRIALS if f"| `{title}` |" not in manual] == []


@needs("ping")
def test_every_impairment_is_measured_near_its_setting(tmp_path, namespaces):
    result = calibrate(cwd=tmp_path)
    rows = re.findall(r"^(\S.*?) +([\d.,]+) +\S+ +([\d.,]+) +(ok|OUT) ?$", result.stdout, re.M)
    assert len(rows) == len(TRIALS) + 2, result.stdout + result.stderr
    assert result.returncode == any(verdict == "OUT" for *_, verdict in rows)
    for row, expected, measured, verdict in rows:
        # Counts hang on the seed alone. Times meet the command's own bounds on a quiet machine.
        if row.endswith(("ms", "kbit/s", "share, %")):
            expected, measured = (float(text.replace(",", "")) for text in (expected, measured))
            slack = 10 if row.endswith("ms") else 0
            assert measured == pytest.approx(expected, abs=0.25 * expected + slack), result.stdout
        else:
            assert verdict == "ok", result.stdout
