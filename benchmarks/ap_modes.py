"""Runs shipped scenarios in each AP mode, and prints the table of docs/access-points.md.

python -m benchmarks.ap_modes
"""

import csv
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

MODES = ("router", "store-and-forward", "hybrid")
SEEDS = (1, 2, 3)
OUTAGE_POLLS = ("2", "3", "4")  # those that backhaul_outage has during its outage


class Run:
    def __init__(self, scenario: str, mode: str, seed: int, parent: Path) -> None:
        self._folder = parent / f"{scenario}-{mode}-{seed}"
        command = [sys.executable, "-m", "meternet", "run", scenario, "--seed", str(seed)]
        command += ["--set", f"topology.nodes.ap.mode={mode}", "--out", str(self._folder)]
        if (status := subprocess.run(command, stdout=sys.stderr).returncode) not in (0, 1):
            sys.exit(status)
        self.summary: dict[str, Any] = json.loads((self._folder / "summary.json").read_text())

    def latency_s(self, name: str) -> float:
        """Of the step's slowest meter."""
        (step,) = (step for step in self.summary["steps"] if step["name"] == name)
        if step["failed"]:
            sys.exit(f"{name} failed on {step['failed']} meters in {self._folder.name}")
        return float(step["latency_s"]["max"])

    def link(self, name: str, key: str) -> float:
        return float(self.summary["links"][name][key])

    def registers_of_the_outage(self) -> int:
        with (self._folder / "readings.csv").open(newline="") as file:
            rows = csv.DictReader(file)
            return sum(row["object"] == "energy" and row["poll"] in OUTAGE_POLLS for row in rows)


class Figure(NamedTuple):
    label: str
    form: str
    of: Callable[[Run], float]


FIGURES = {
    "firmware_push": (
        Figure("Time until the last meter", "{:.1f} s", lambda run: run.latency_s("push")),
        Figure("Backhaul bytes", "{:,.0f} kB", lambda run: run.link("backhaul", "bytes") / 1000),
        Figure("Field airtime", "{:.1f} s", lambda run: run.link("field", "airtime_s")),
    ),
    "broadcast_against_unicast": (
        Figure("Field airtime, unicast", "{:.1f} s", lambda run: run.link("unicast", "airtime_s")),
        Figure("The same, broadcast", "{:.1f} s", lambda run: run.link("broadcast", "airtime_s")),
    ),
    "disconnect_during_firmware": (
        Figure("Time to disconnect", "{:.1f} s", lambda run: run.latency_s("disconnect")),
    ),
    "backhaul_outage": (
        Figure("Register readings kept, of 15", "{:.0f}", Run.registers_of_the_outage),
        Figure("Time to disconnect", "{:.1f} s", lambda run: run.latency_s("disconnect")),
    ),
}


def main() -> None:
    lines = [f"| Scenario | Figure | {' | '.join(MODES)} |", "|---" * (2 + len(MODES)) + "|"]
    kept_up = []
    with tempfile.TemporaryDirectory() as folder:
        for scenario, figures in FIGURES.items():
            runs = [[Run(scenario, mode, seed, Path(folder)) for seed in SEEDS] for mode in MODES]
            kept_up += [run.summary["fidelity"]["ok"] for of_mode in runs for run in of_mode]
            for figure in figures:
                medians = (statistics.median(map(figure.of, of_mode)) for of_mode in runs)
                name = f"`{scenario}`" if figure is figures[0] else ""
                cells = name, figure.label, *map(figure.form.format, medians)
                lines.append(f"| {' | '.join(cells)} |")
    print(*lines, f"\nThe machine kept up in {sum(kept_up)} of {len(kept_up)} runs.", sep="\n")


if __name__ == "__main__":
    main()
