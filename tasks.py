"""The project's tasks. `./invoke --list` shows them."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from invoke.context import Context
from invoke.exceptions import Exit
from invoke.tasks import task

ROOT = Path(__file__).parent

_OF_A_NETWORK = {
    "out": "Where results go. Default: a new folder under runs/.",
    "seed": "Use this in place of the file's seed.",
    "set": "KEY=VALUE, such as topology.links.field.loss=10%. May be repeated.",
    "port": "Serve the control API and the dashboard on this port of loopback.",
}


def _become_meternet(*arguments: str) -> None:
    """With no process in between, meternet gets the terminal and signals, and sets the status."""
    os.execv(sys.executable, [sys.executable, "-P", "-m", "meternet", *arguments])


def _flags(*options: tuple[str, str]) -> list[str]:
    return [f"--{key}={value}" for key, value in options if value]


def _call(*command: str) -> None:
    if status := subprocess.call(
        [Path(sys.executable).with_name(command[0]), *command[1:]], cwd=ROOT
    ):
        raise Exit(code=status)


@task(
    iterable=["set", "tolerance"],
    auto_shortflags=False,
    help={
        "scenario": "A file, or the name of a shipped scenario.",
        **_OF_A_NETWORK,
        "junit": "Also write the verdict as JUnit XML, to this file.",
        "baseline": "Fail if a figure is worse than in this run's folder.",
        "tolerance": "How much worse: 10%, p95=50%, success=2% or 500ms. May be repeated.",
    },
)
def run(
    _: Context,
    scenario: str,
    out: str = "",
    seed: str = "",
    set: list[str] | None = None,
    junit: str = "",
    baseline: str = "",
    tolerance: list[str] | None = None,
    port: str = "",
) -> None:
    """Run a scenario."""
    options = [("out", out), ("seed", seed), ("junit", junit), ("baseline", baseline)]
    options += [("port", port)]
    options += [("set", setting) for setting in set or []]
    options += [("tolerance", amount) for amount in tolerance or []]
    _become_meternet("run", *_flags(*options), scenario)


@task(
    iterable=["set"],
    auto_shortflags=False,
    help={"topology": "A file, or the name of a shipped topology.", **_OF_A_NETWORK},
)
def up(
    _: Context,
    topology: str,
    out: str = "",
    seed: str = "",
    set: list[str] | None = None,
    port: str = "",
) -> None:
    """Keep a network running until Ctrl-C."""
    options = [("out", out), ("seed", seed), ("port", port), *(("set", x) for x in set or [])]
    _become_meternet("up", *_flags(*options), topology)


@task
def check(_: Context, file: str) -> None:
    """Validate a scenario or topology."""
    _become_meternet("check", file)


@task(
    auto_shortflags=False,
    help={
        "out": "Where results go. Default: a new folder under runs/.",
        "seed": "Decides which packets are lost.",
        "shaper": "engine or netem.",
    },
)
def calibrate(_: Context, out: str = "", seed: str = "", shaper: str = "") -> None:
    """Measure each impairment of a link on this machine, against its setting."""
    _become_meternet("calibrate", *_flags(("out", out), ("seed", seed), ("shaper", shaper)))


@task(help={"args": "More arguments for pytest, such as '-k units'."})
def test(_: Context, args: str = "") -> None:
    """Run the tests."""
    # The tests start hundreds of processes, and each would compile the whole source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if args:
        _call("pytest", *shlex.split(args))
        return
    _call("pytest", "--numprocesses=4", "--dist=loadfile", "-m", "not network")
    # These mostly wait for their links.
    side_by_side = "--numprocesses=5", "--dist=loadfile"
    _call("pytest", "tests/meternet", "scenarios", *side_by_side, "-m", "network and patient")
    # These measure delays, so they get the machine to themselves.
    _call("pytest", "tests/meternet", "-m", "network and not patient")


@task
def lint(_: Context) -> None:
    """Check style, types and the direction of imports."""
    _call("ruff", "check")
    _call("ruff", "format", "--check")
    _call("mypy")
    _call("lint-imports", "--no-logo")
