"""Runs steps, and shows how far they are."""

import asyncio
from dataclasses import asdict
from typing import Any

from meternet.control.procedure import Arguments, Call, Payload, arguments
from meternet.errors import BadInput
from meternet.results.records import Latency, OperationResult, StepResult
from meternet.run.scene import Scene
from meternet.run.tally import Tally
from nodes.messages import Progress

_LATEST_SHOWN = 10

_State = OperationResult | Progress | None


class _Run(Arguments, frozen=True):
    step: dict[str, Any] | str
    wait: bool = True


class _Show(Arguments, frozen=True):
    number: int


class StepProcedures:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._steps = scene, scene.steps

    def recent(self) -> list[Payload]:
        """Those under way, and the last to have ended."""
        latest = list(self._steps.finished)[-_LATEST_SHOWN:]
        return [self._summary(number) for number in sorted({*latest, *self._steps.under_way})]

    async def run(self, call: Call) -> Payload:
        commissions, asked = self._scene.steer().commissions, arguments(_Run, call)
        step, task = commissions.start(asked.step, self._scene.schedule, call.by_owner)
        await asyncio.wait([task], timeout=None if asked.wait else 0)
        answer: Payload = {"step": self._whole(step.number), "cautions": step.cautions}
        if asked.wait and (unmet := answer["step"]["unmet"]):
            answer |= {"status": "failure", "errorMessage": f"{step.name}: {'; '.join(unmet)}"}
        return answer

    async def list(self, call: Call) -> Payload:
        arguments(Arguments, call)
        return {"steps": [self._summary(number) for number in self._numbers()]}

    async def show(self, call: Call) -> Payload:
        return {"step": self._whole(arguments(_Show, call).number)}

    def _numbers(self) -> tuple[int, ...]:
        return tuple(sorted({*self._steps.finished, *self._steps.under_way}))

    def _find(self, number: int) -> Tally | StepResult:
        if not (found := self._steps.under_way.get(number) or self._steps.finished.get(number)):
            raise BadInput(f"no step with the number {number} has started")
        return found

    def _whole(self, number: int) -> Payload:
        shown, states = self._summary(number), _states(self._find(number))
        shown["operations"] = [_operation(target, state) for target, state in states.items()]
        if shown["action"] == "parallel":
            later = [each for each in self._numbers() if each > number]
            inside = (each for each in later if _parent(self._find(each)) == shown["name"])
            shown["steps"] = [self._whole(each) for each in inside]
        return shown

    def _summary(self, number: int) -> Payload:
        step = self._find(number)
        states = _states(step).values()
        ended = [state for state in states if isinstance(state, OperationResult)]
        succeeded, latency = sum(each.ok for each in ended), Latency.of(ended)
        if isinstance(step, Tally):
            name, action, state = step.step.name, step.step.spec.action, "running"
            duration_s = self._scene.elapsed_s - step.started_s
        else:
            name, action, duration_s = step.name, step.action, step.duration_s
            state = "passed" if step.passed else "failed"
        return {
            "number": number,
            "name": name,
            "action": action,
            "parent": _parent(step),
            "state": state,
            "unmet": () if isinstance(step, Tally) else step.unmet,
            "targets": len(states),
            "succeeded": succeeded,
            "failed": len(ended) - succeeded,
            "done": sum(map(_done, states)) / len(states) if states else float(state != "running"),
            "startedS": step.started_s,
            "durationS": duration_s,
            "latencyS": latency and asdict(latency),
        }


def _parent(step: Tally | StepResult) -> str | None:
    return step.step.parent if isinstance(step, Tally) else step.parent


def _states(step: Tally | StepResult) -> dict[str, _State]:
    if isinstance(step, Tally):
        return {target: step.state_of(target) for target in step.step.targets}
    return {operation.target: operation for operation in step.operations}


def _done(state: _State) -> float:
    return state.done if isinstance(state, Progress) else float(state is not None)


def _operation(target: str, state: _State) -> Payload:
    shown = {"target": target, "done": _done(state), "attempts": state.attempts if state else 0}
    if not isinstance(state, OperationResult):
        word = "running" if state else "waiting"
        return shown | {"state": word, "latencyS": None, "value": "", "error": ""}
    return shown | {
        "state": "ok" if state.ok else "failed",
        "latencyS": state.latency_s,
        "value": state.value,
        "error": state.error,
    }
