"""Holds `ping` across a shaped link against the link's settings. Needs an idle machine.

.venv/bin/python benchmarks/link_accuracy.py
"""

import json
import math
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

PINGS = 2000
DELAY_MS, LOSS_PERCENT = 50, 10
SCENARIO = f"""
topology:
  nodes: {{a: {{kind: host}}, b: {{kind: host}}}}
  links:
    wire: {{between: [a, b], delay: {DELAY_MS}ms, loss: {LOSS_PERCENT}%}}
steps:
  - exec: {{node: a, command: ping -n -c {PINGS} -i 0.013 b}}
"""


def ping_output() -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "ping.yaml").write_text(SCENARIO)
        command = [sys.executable, "-m", "meternet", "run", "ping.yaml", "--out", "out"]
        run = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True)
        if run.returncode:
            sys.exit(run.stdout)
        return str(json.loads((folder / "out/summary.json").read_text())["steps"][0]["stdout"])


def main() -> int:
    output = ping_output()
    times_ms = [float(ms) for ms in re.findall(r"time=([\d.]+) ms", output)]
    median_ms, tolerance_ms = statistics.median(times_ms), 2 + 0.02 * 2 * DELAY_MS
    print(f"round trip: set {2 * DELAY_MS} ± {tolerance_ms:g} ms, median {median_ms:g} ms")
    print(f"            ping's own line, with more digits: {output.splitlines()[-1]}")

    expected = 1 - (1 - LOSS_PERCENT / 100) ** 2
    margin = 2.576 * math.sqrt(expected * (1 - expected) / PINGS)
    lost = 1 - len(times_ms) / PINGS
    print(f"lost pings: set {expected:.1%} ± {margin:.1%} (99% interval), measured {lost:.1%}")
    return int(abs(median_ms - 2 * DELAY_MS) > tolerance_ms or abs(lost - expected) > margin)


if __name__ == "__main__":
    sys.exit(main())
