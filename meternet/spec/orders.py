"""Steps and events that are ordered while a network runs, planned as a scenario's are."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from meternet.errors import BadInput
from meternet.spec import broadcasts
from meternet.spec.awaiting import AwaitNotices
from meternet.spec.document import Document, parse
from meternet.spec.event_plan import PlannedEvent, Schedule, aim, changes_of
from meternet.spec.events import Event
from meternet.spec.in_force import showing
from meternet.spec.link_plan import MAX_CHANGES, TOO_MANY_CHANGES
from meternet.spec.load import Plan
from meternet.spec.model import Model, validate
from meternet.spec.netem import check_netem
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.scenario import MAX_STEPS, Step
from meternet.spec.step_plan import Parallel, PlannedStep, every_step, plan_steps


class _Steps(Model):
    steps: tuple[Step]


class StepPlanner:
    """Numbers and names each step after those that it planned before."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._names: list[str] = []
        self._awaited: list[AwaitNotices] = []

    def plan(
        self, written: object, schedule: Schedule, running: Sequence[PlannedStep], trusted: bool
    ) -> PlannedStep:
        """Only a `trusted` step may run a command or read a file. Raises BadInput."""
        if len(self._names) >= MAX_STEPS:
            raise BadInput(f"a network takes at most {MAX_STEPS:,} steps; bring it up anew")
        step = _document(written, "step")
        document = Document({"steps": [None]}, {(): step.places[()]})
        document.put(("steps", 0), step)
        specs, network = validate(_Steps, document).steps, self._plan.network
        for objection in _objections(specs, trusted):
            raise BadInput(f"step: {objection}")
        scenario = self._plan.scenario.model_copy(update={"steps": specs})
        (planned,) = plan_steps(scenario, network, document, schedule, self._names, self._awaited)
        for other in running:
            both = replace(planned, operation=Parallel((other, planned)), concurrency=2)
            for push, problem in broadcasts.clashes([both], network):
                raise BadInput(f"{push.name}: {problem}; wait until {other.name!r} has ended")
        cautions: list[str] = []
        for each in every_step([planned]):
            self._names.append(each.name)
            cautions += each.cautions
            if isinstance(each.operation, AwaitNotices):
                self._awaited.append(each.operation)
                cautions += islice(_older_restarts(each.operation, schedule), 1)
        return replace(_pinned(planned), cautions=tuple(cautions))


def _objections(steps: Sequence[Step], trusted: bool) -> Iterator[str]:
    elsewhere = "use the shell of meternet up, or Python"
    for step in steps:
        if step.at_s is not None:
            yield "a step that is ordered starts at once, so it takes no at"
        if step.exec and not trusted:
            yield f"the control API runs no commands; {elsewhere}"
        if step.firmware_push and step.firmware_push.file and not trusted:
            yield f"the control API reads no files; {elsewhere}"
        yield from _objections(step.parallel or (), trusted)


def _older_restarts(awaited: AwaitNotices, schedule: Schedule) -> Iterator[str]:
    latest = {node: event.spec for event in schedule.events for node in event.nodes}
    for meter, cut in awaited.cuts.items():
        if cut != latest[meter]:
            yield (
                f"this is about the restart of {meter} at {cut.at_s:.1f} s, the first that no step "
                "has awaited, and not about its latest"
            )


def _pinned(step: PlannedStep) -> PlannedStep:
    """Notices are awaited of the meters restarted so far. A file would take later ones too."""
    if step.children:
        return replace(step, operation=Parallel(tuple(map(_pinned, step.children))))
    if isinstance(step.operation, AwaitNotices):
        return replace(step, spec=step.spec.model_copy(update={"targets": step.targets}))
    return step


def plan_event(
    written: Mapping[str, object],
    at_s: float,
    network: NetworkPlan,
    between: tuple[str, str] | None = None,
) -> PlannedEvent:
    """`written` is an event without its time. It may be aimed `between` two nodes instead."""
    source = "node" if "restart" in written else "link"
    try:
        if between:
            written = {**written, **_pair(between, network)}
        return aim(validate(Event, _document({**written, "at": f"{at_s:.3f}s"}, source)), network)
    except ValueError as error:
        raise BadInput(f"{source}: {error}") from None


def with_event(
    schedule: Schedule, event: PlannedEvent, network: NetworkPlan, now_s: float = 0.0
) -> Schedule:
    """A schedule with one more restart, or one more change of settings. Raises BadInput.

    The changes of a link that it touches start anew, with what is in force at `now_s`.
    """
    events, changes = (*schedule.events, event), dict(schedule.changes)
    document = _document({}, "link")
    for name in event.pairs:
        room = MAX_CHANGES - sum(len(each) for other, each in changes.items() if other != name)
        coming = changes_of(network.links[name], showing(events, name, now_s), document, now_s)
        changes[name] = tuple(islice(coming, room + 1))
        if len(changes[name]) > room:
            raise BadInput(TOO_MANY_CHANGES)
    check_netem(network, longer := Schedule(events, changes), document, ())
    return longer


def _pair(ends: tuple[str, str], network: NetworkPlan) -> dict[str, str]:
    """A pair is picked by its outer node, which is in no other pair of its link."""
    for end in ends:
        if network.members(end) != (end,):
            raise ValueError(f"{end!r} is a group; name one of its nodes, or the link")
    if not (link := network.link_between.get(ends)):
        raise ValueError(f"no link joins {ends[0]} and {ends[1]}")
    if len(link.pairs) == 1:
        return {"link": link.name}
    return {"link": link.name, "node": (ends if ends in link.pairs else ends[::-1])[1 - link.hub]}


def _document(written: object, source: str) -> Document:
    """Text is taken as YAML. All else goes through JSON, which is YAML too."""
    text = written if isinstance(written, str) else json.dumps(written)
    return parse(text, source, Path(), numbered=False)
