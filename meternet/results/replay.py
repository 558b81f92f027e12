"""The steps that were ordered in a live network, as a scenario that repeats them."""

from collections.abc import Mapping
from typing import Any

from meternet.results.records import StepResult
from meternet.spec.scenario import MAX_STEPS
from meternet.spec.units import DURATION

Written = dict[str, Any]


def in_turn(
    written: Mapping[int, Written], results: Mapping[int, StepResult], duration_s: float
) -> tuple[list[Written], list[str]]:
    """The steps with a wait for each pause, and a caution for each way in which that differs."""
    steps, cautions, busy_until_s = [], [], 0.0
    for number, step in sorted(written.items()):
        result = results[number]
        if result.started_s < busy_until_s:
            cautions = ["some steps overlapped, and scenario.yaml has them one after the other"]
        else:
            steps.append(_wait(result.started_s - busy_until_s))
        steps.append(step)
        busy_until_s = max(busy_until_s, result.started_s + result.duration_s)
    steps.append(_wait(duration_s - busy_until_s))
    if sum(map(_count, steps)) > MAX_STEPS:
        steps = [step for _, step in sorted(written.items())]
        cautions.append("scenario.yaml has no room for the pauses between so many steps")
    return steps, cautions


def _wait(duration_s: float) -> Written:
    return {"wait": DURATION.format(round(max(duration_s, 0.0), 3))}


def _count(step: Written) -> int:
    return 1 + sum(map(_count, step.get("parallel", ())))
