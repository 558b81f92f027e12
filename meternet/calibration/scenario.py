"""Trials as one scenario, and its result as readings."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from meternet.calibration.trials import Reading, Trial
from meternet.errors import BadInput
from meternet.results.records import RunResult
from meternet.spec.document import parse
from meternet.spec.load import Plan, load_scenario

Rounds = Sequence[Sequence[Trial]]


def plan(rounds: Rounds, shaper: str, seed: int) -> Plan:
    nodes: dict[str, object] = {}
    links, steps, events = {}, [], []
    for number, trials in enumerate(rounds, 1):
        children = []
        for name, trial in _named(number, trials):
            sender, peer = f"{name}-sender", f"{name}-peer"
            nodes[sender] = {"kind": "host", "count": trial.senders}
            nodes[peer] = {"kind": "host"}
            links[name] = {"between": [sender, peer], **_keys(trial.link)}
            command = {"node": sender, "command": f"peer={peer}; {trial.command}"}
            children.append({"name": name, "exec": command})
            if trial.event:
                events.append({"link": name, **_keys(trial.event)})
        if children:
            steps.append({"name": f"round {number} of {len(rounds)}", "parallel": children})
    topology = {"shaper": shaper, "nodes": nodes, "links": links}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "calibration.yaml")
        path.write_text(json.dumps({"topology": topology, "steps": steps, "events": events}))
        return load_scenario(path, seed=seed)


def expressible(trial: Trial, shaper: str) -> bool:
    try:
        plan([[trial]], shaper, seed=0)
    except BadInput:
        return False
    return True


def readings(rounds: Rounds, result: RunResult) -> Iterator[tuple[Trial, list[Reading]]]:
    """A trial whose command failed, or heard too little to measure, has none."""
    steps = {step.name: step for step in result.steps}
    for number, trials in enumerate(rounds, 1):
        for name, trial in _named(number, trials):
            step = steps.get(name)
            outputs = [o.output.stdout for o in step.operations if o.output] if step else []
            try:
                yield trial, list(trial.read(outputs)) if step and step.passed else []
            except (ValueError, ZeroDivisionError):
                yield trial, []


def _named(number: int, trials: Sequence[Trial]) -> Iterator[tuple[str, Trial]]:
    return ((f"trial{number}_{position}", trial) for position, trial in enumerate(trials, 1))


def _keys(text: str) -> dict[str, object]:
    data = parse(f"{{{text}}}", "a trial", Path()).data
    assert isinstance(data, dict)
    return dict(data)
