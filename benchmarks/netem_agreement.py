"""Times the same transfers under both shapers. Needs a kernel with netem, or else the guest:

python -m benchmarks.netem_agreement
python -m tests.meternet.netem.guest python -m benchmarks.netem_agreement
"""

import json
import random
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

TOLERANCE = 0.1
_ENDS = [sys.executable, "-S", str(Path(__file__).with_name("netem_transfers.py"))]


class Case(NamedTuple):
    kind: str
    delay_ms: int
    loss_percent: int
    transfers: int

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.delay_ms}ms-{self.loss_percent}pc"


class Agreement(NamedTuple):
    """`error` is the standard error of `difference`, and both are shares of netem's median."""

    engine_s: float
    netem_s: float
    difference: float
    error: float


# Few transfers give these a steady median: most streams lose nothing, and all blocks lose some.
QUICK = (
    Case("stream", 20, 0, transfers=5),
    Case("stream", 100, 1, transfers=15),
    Case("stream", 300, 1, transfers=15),
    Case("blocks", 30, 20, transfers=31),
)
QUICK_SPAN_S = 5
# Here many streams have to recover, so their times scatter.
LONG = (
    Case("stream", 20, 0, transfers=20),
    Case("stream", 300, 2, transfers=100),
    Case("stream", 100, 10, transfers=400),
    Case("blocks", 30, 20, transfers=100),
)
LONG_SPAN_S = 60


def scenario(shaper: str, cases: Sequence[Case], span_s: float) -> str:
    nodes = {case.name: {"kind": "host", "command": [*_ENDS, "serve"]} for case in cases}
    links = {
        case.name: {
            "between": ["client", case.name],
            "delay": f"{case.delay_ms}ms",
            "loss": f"{case.loss_percent}%",
            "rate": "1Mbit",
        }
        for case in cases
    }
    topology = {"shaper": shaper, "nodes": {"client": {"kind": "host"}, **nodes}, "links": links}
    targets = (f"{case.kind}:{case.name}:{case.transfers}" for case in cases)
    command = [*_ENDS, "send", str(span_s), *targets]
    steps = [{"exec": {"node": "client", "command": command}, "timeout": "1h"}]
    return json.dumps({"topology": topology, "steps": steps}, indent=1)


def times_s(run: Path, case: Case) -> list[float]:
    output = json.loads((run / "summary.json").read_text())["steps"][0]["stdout"]
    return [float(time) for name, time in map(str.split, output.splitlines()) if name == case.name]


def compare(engine: Sequence[float], netem: Sequence[float]) -> Agreement:
    median, choices = statistics.median, random.Random(0).choices
    resampled = [
        median(choices(engine, k=len(engine))) / median(choices(netem, k=len(netem)))
        for _ in range(300)
    ]
    difference = median(engine) / median(netem) - 1
    return Agreement(median(engine), median(netem), difference, statistics.stdev(resampled))


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for shaper in ("netem", "engine"):
            file = folder / f"{shaper}.yaml"
            file.write_text(scenario(shaper, LONG, LONG_SPAN_S))
            command = [sys.executable, "-m", "meternet", "run", file.name, "--out", shaper]
            if status := subprocess.run(command, cwd=folder, stdout=sys.stderr).returncode:
                return status
        worst = 0.0
        for case in LONG:
            found = compare(times_s(folder / "engine", case), times_s(folder / "netem", case))
            worst = max(worst, abs(found.difference))
            print(
                f"{case.name:18} engine {found.engine_s:.3f} s, netem {found.netem_s:.3f} s: "
                f"{found.difference:+.1%} ± {found.error:.1%}"
            )
    return int(worst > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
