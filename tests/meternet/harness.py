"""Starts `meternet run` as a user would, and reads what it leaves."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
METERNET = (sys.executable, "-P", "-m", "meternet")
PATIENCE_S = 180


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"needs {tool}")


MODES = ("router", "store-and-forward", "hybrid")


def fleet(steps, meters=2, field="delay: 2ms", meter="security: hls-gmac", ap="mode: router"):
    return f"""
topology:
  nodes:
    hes: {{kind: hes}}
    ap: {{kind: ap, {ap}}}
    meter: {{kind: meter, count: {meters}, {meter}}}
  links:
    backhaul: {{between: [hes, ap]}}
    field: {{between: [ap, meter], {field}}}
steps:
{steps}
"""


def pair(link, steps):
    return f"""
topology:
  nodes: {{a: {{kind: host}}, b: {{kind: host}}}}
  links:
    wire: {{between: [a, b], {link}}}
steps:
{steps}
"""


def until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)


class Run:
    def __init__(self, folder, out, command, env):
        self.out = out
        self._log = out.with_suffix(".txt")
        self._mark = uuid.uuid4().hex
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **env, "METERNET_TEST_MARK": self._mark},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())

    @property
    def operations(self):
        return self.table("operations.csv")

    @property
    def inventory(self):
        return {row["node"]: row for row in self.table("inventory.csv")}

    def rows(self, step):
        return {row["target"]: row for row in self.operations if row["step"] == step}

    def wait(self, status):
        assert self.process.wait(PATIENCE_S) == status, self.output
        assert "Traceback" not in self.output
        return self

    def wait_for(self, text):
        until(lambda: self.process.poll() is not None or text in self.output, repr(text))
        assert text in self.output
        return self

    def processes(self):
        """The name of each living process that descends from this run, by its id."""
        found = {}
        for entry in Path("/proc").glob("[0-9]*"):
            try:
                if self._mark.encode() in (entry / "environ").read_bytes():
                    found[int(entry.name)] = (entry / "comm").read_text().strip()
            except OSError:
                continue
        return found

    def pid_of(self, name):
        (pid,) = (pid for pid, comm in self.processes().items() if comm == name)
        return pid

    def table(self, name):
        with (self.out / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))


class Launcher:
    def __init__(self, folder):
        self.folder = folder
        self._runs = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for run in self._runs:
            run.process.kill()
            run.process.wait()

    def start(self, scenario, *arguments, command=METERNET, env=None):
        """`scenario` is YAML text, or else what to give on the command line."""
        number = len(self._runs)
        if "\n" in str(scenario):
            (self.folder / f"scenario{number}.yaml").write_text(scenario, encoding="utf-8")
            scenario = f"scenario{number}.yaml"
        out = self.folder / f"out{number}"
        words = [*command, "run", str(scenario), "--out", str(out), *arguments]
        self._runs.append(Run(self.folder, out, words, env or {}))
        return self._runs[-1]

    def run(self, scenario, *arguments, status=0, **options):
        return self.start(scenario, *arguments, **options).wait(status)

    def start_each(self, scenarios):
        """Side by side, by name. Each is up before the next starts, which would slow its steps."""
        return {name: self.start(*words).wait_for(" up in ") for name, words in scenarios.items()}
