"""The steps that were ordered in a live network, as a scenario that repeats them."""

import math
from collections.abc import Iterator, Mapping
from itertools import count, pairwise
from typing import Any

from meternet.results.records import StepResult
from meternet.spec.scenario import MAX_STEPS
from meternet.spec.units import DURATION

Written = dict[str, Any]


def at_their_times(
    written: Mapping[int, Written], results: Mapping[int, StepResult], duration_s: float
) -> list[Written]:
    """`written` has the outermost steps, and `results` all. A last one waits for the end."""
    steps = [step | _at(results[number].started_s) for number, step in sorted(written.items())]
    taken = {result.name for result in results.values()}
    name = next(name for n in count() if (name := f"end-{n}" if n else "end") not in taken)
    end = [{"name": name, "wait": "0s", **_at(duration_s)}] if len(results) < MAX_STEPS else []
    return steps + end


def differences(results: Mapping[int, StepResult], cut_short_by: str) -> Iterator[str]:
    """What a run of those steps would do otherwise."""
    outermost = [result for _, result in sorted(results.items()) if not result.parent]
    if any(b.started_s < a.started_s + a.duration_s for a, b in pairwise(outermost)):
        yield "some steps overlapped, and scenario.yaml has them one after the other"
    for result in outermost:
        if result.unmet == (cut_short_by,):
            yield f"{result.name} was cut short, and scenario.yaml has all of it"


def _at(time_s: float) -> Written:
    """Rounded up, so that it stays behind the events that it followed."""
    return {"at": DURATION.format(math.ceil(time_s * 1000) / 1000)}
