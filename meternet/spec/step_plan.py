"""A scenario's steps made concrete: names, targets, and the operation to carry out."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from random import Random

from meternet.errors import BadInput
from meternet.spec import actions, awaiting, broadcasts, delivery
from meternet.spec.awaiting import AwaitNotices, AwaitReadings, AwaitTransactions, Cuts
from meternet.spec.document import Document, KeyPath, read_bytes
from meternet.spec.event_plan import Schedule
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.operation_plan import Refused, operation_of
from meternet.spec.scenario import AWAITING_ACTIONS, JOB_ACTIONS, Scenario, Step
from meternet.spec.step_tree import WrittenStep, takes, unfold
from meternet.spec.targets import targets_of
from meternet.spec.timeouts import suitable_response_timeout_s
from meternet.spec.topology import argv
from nodes.messages import Operation


@dataclass(frozen=True)
class Wait:
    duration_s: float


@dataclass(frozen=True)
class Execute:
    argv: tuple[str, ...]


@dataclass(frozen=True)
class Parallel:
    steps: tuple["PlannedStep", ...] = ()


Work = Operation | AwaitNotices | AwaitReadings | AwaitTransactions | Wait | Execute | Parallel


@dataclass(frozen=True)
class PlannedStep:
    """`image_file` is the content of the file that a firmware push names, if it names one.

    `parent` names the parallel step around it. A parallel step's `concurrency` counts steps.
    `stored` has, by target, the AP that takes its work as a job.
    """

    number: int
    name: str
    operation: Work
    targets: tuple[str, ...]
    concurrency: int
    timeout_s: float | None
    response_timeout_s: float
    spec: Step
    image_file: bytes | None = None
    parent: str | None = None
    stored: Mapping[str, str] = field(default_factory=dict)
    expires_s: float | None = None
    cautions: tuple[str, ...] = ()

    @property
    def children(self) -> tuple["PlannedStep", ...]:
        return self.operation.steps if isinstance(self.operation, Parallel) else ()


def every_step(steps: Iterable[PlannedStep]) -> Iterator[PlannedStep]:
    """These steps and all inside them, in the order of their numbers."""
    for step in steps:
        yield step
        yield from every_step(step.children)


def plan_steps(
    scenario: Scenario,
    network: NetworkPlan,
    document: Document,
    schedule: Schedule | None = None,
    earlier: Sequence[str] = (),
    awaited: Iterable[AwaitNotices] = (),
) -> tuple[PlannedStep, ...]:
    """If steps came before these, `earlier` has their names, and `awaited` their notices."""
    inside: dict[str | None, list[PlannedStep]] = {}
    problems = []
    cuts = Cuts(network, schedule or Schedule())
    for notices in awaited:
        cuts.take(notices.kind, tuple(notices.cuts))
    unfolded = unfold(scenario.steps, document, earlier)
    for written in unfolded:
        try:
            step = _plan(written, scenario.seed, network, document, cuts)
            step = replace(step, cautions=tuple(_cautions(step, written, network, document)))
            inside.setdefault(step.parent, []).append(step)
        except Refused as refusal:
            problems.append(document.problem(written.path_of(refusal.path), refusal.message))
    if problems:
        raise BadInput(*dict.fromkeys(problems))

    def nested(step: PlannedStep) -> PlannedStep:
        if not step.spec.parallel:
            return step
        return replace(step, operation=Parallel(tuple(map(nested, inside[step.name]))))

    steps = tuple(_timed(nested(step), network, schedule) for step in inside[None])
    for push, problem in broadcasts.clashes(steps, network):
        path = unfolded[push.number - len(earlier) - 1].path
        raise BadInput(document.problem(path, f"{problem}; run one after the other"))
    return steps


def _plan(
    written: WrittenStep, seed: int, network: NetworkPlan, document: Document, cuts: Cuts
) -> PlannedStep:
    step = written.spec
    targets: tuple[str, ...] = ()
    if not step.parallel:
        _check_keys(step)
        targets = targets_of(step, network)
    image_file = None
    if step.firmware_push and step.firmware_push.file:
        image_file = _image_file(step.firmware_push, written.path, document)
    operation: Work
    stored = {}
    if step.action in JOB_ACTIONS:
        random = Random(f"{seed}/step/{written.number - 1}")
        operation = operation_of(step, image_file, random, network, targets, seed)
        stored = delivery.stored_at(step, targets, network)
    elif step.await_transactions:
        operation = AwaitTransactions()
    elif step.action in AWAITING_ACTIONS:
        operation, targets = _awaited(step, targets if step.targets else None, network, cuts)
    elif step.exec:
        operation = Execute(argv(step.exec.command))
    else:
        operation = Parallel() if step.wait is None else Wait(step.wait)
    return PlannedStep(
        number=written.number,
        name=written.name,
        operation=operation,
        targets=targets,
        concurrency=len(step.parallel or targets)
        if step.concurrency == "all"
        else step.concurrency,
        timeout_s=None if math.isinf(step.timeout_s) else step.timeout_s,
        response_timeout_s=0.0 if step.response_timeout_s == "auto" else step.response_timeout_s,
        spec=step,
        image_file=image_file,
        parent=written.parent.name if written.parent else None,
        stored=stored,
        expires_s=delivery.expiry_s(step, stored),
    )


def _awaited(
    step: Step, targets: tuple[str, ...] | None, network: NetworkPlan, cuts: Cuts
) -> tuple[Work, tuple[str, ...]]:
    try:
        if step.await_notices:
            notices = cuts.take(step.await_notices.kind, targets)
            return notices, tuple(notices.cuts)
        return AwaitReadings(), awaiting.polled(targets, network)
    except ValueError as error:
        raise Refused((step.action,), f"{step.action}: {error}") from None


def _cautions(
    step: PlannedStep, written: WrittenStep, network: NetworkPlan, document: Document
) -> Iterator[str]:
    if overruled := delivery.overruled(step.spec, step.targets, network):
        yield document.problem(written.path_of(("via",)), overruled)
    if link := broadcasts.unshared_link(step, network):
        yield document.problem(
            written.path_of(("firmware_push", "method")),
            f"on {link} each meter is sent its own copy of a broadcast; "
            "to save airtime, give the link medium: shared",
        )


def _timed(outer: PlannedStep, network: NetworkPlan, schedule: Schedule | None) -> PlannedStep:
    """Work out each `auto` as if all that may run side by side were one step."""
    if outer.children and outer.concurrency == 1:
        in_turn = tuple(_timed(child, network, schedule) for child in outer.children)
        return replace(outer, operation=Parallel(in_turn))
    jobs = [step for step in every_step([outer]) if step.spec.action in JOB_ACTIONS]
    if all(step.response_timeout_s for step in jobs):
        return outer
    targets = [target for step in jobs for target in step.targets]
    at_once = sum(min(step.concurrency, len(step.targets)) for step in jobs)
    # A target that any of them routes counts with its whole path.
    routed = {each for step in jobs for each in step.targets if each not in step.stored}
    clients = {meter: ap for meter, ap in network.custody.keepers.items() if meter not in routed}
    auto_s = suitable_response_timeout_s(network, targets, at_once, schedule, clients)

    def filled(step: PlannedStep) -> PlannedStep:
        if step.children:
            return replace(step, operation=Parallel(tuple(map(filled, step.children))))
        if step.spec.action in JOB_ACTIONS and not step.response_timeout_s:
            return replace(step, response_timeout_s=auto_s)
        return step

    return filled(outer)


def _check_keys(step: Step) -> None:
    """Refuse what would be ignored."""
    if step.targets and not takes(step.action, ("targets",)):
        hint = "; name the node or group inside exec" if step.exec else ""
        raise Refused(("targets",), f"{step.action} takes no targets{hint}")
    if step.response_timeout_s != "auto" and step.action not in JOB_ACTIONS:
        raise Refused(("response_timeout",), f"{step.action} waits for no response")
    given = {
        "via": step.via != "auto",
        "expires": step.expires_s != "auto",
        "max_age": step.max_age_s is not None,
        "retries": step.retries > 0,
        "concurrency": step.concurrency != "all",
    }
    for key in given:
        if given[key] and not takes(step.action, (key,)):
            raise Refused((key,), f"{step.action} takes no {key}")
    if step.action in AWAITING_ACTIONS and math.isinf(step.timeout_s):
        raise Refused(("timeout",), f"what is lost never comes, so {step.action} needs a timeout")
    if step.wait is not None and step.wait > step.timeout_s:
        raise Refused(("timeout",), "this wait is longer than its own timeout")
    for key in step.expect.model_dump(by_alias=True, exclude_defaults=True):
        if not takes(step.action, ("expect", key)):
            raise Refused(("expect", key), f"{step.action} gives no {key} to expect")


def _image_file(push: actions.FirmwarePush, step: KeyPath, document: Document) -> bytes:
    path = document.place((*step, "firmware_push", "file")).folder / (push.file or "")
    try:
        if content := read_bytes(path, actions.MAX_IMAGE_BYTES):
            return content
        raise ValueError(f"{path} is empty")
    except ValueError as error:
        raise Refused(("firmware_push", "file"), str(error)) from None
