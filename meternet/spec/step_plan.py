"""A scenario's steps made concrete: names, targets, and the operation to carry out."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from random import Random

from meternet.errors import BadInput
from meternet.spec import actions
from meternet.spec.document import Document, KeyPath, read_bytes
from meternet.spec.event_plan import Schedule
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.scenario import METER_ACTIONS, Scenario, Step
from meternet.spec.step_tree import WrittenStep, takes, unfold
from meternet.spec.timeouts import suitable_response_timeout_s
from meternet.spec.topology import Meter, argv
from nodes.hes import items
from nodes.messages import (
    Item,
    Operation,
    PushFirmware,
    Read,
    ReadProfile,
    SwitchRelay,
    SyncClock,
    Write,
)
from protocols.dlms import classes
from protocols.dlms.obis import Obis


@dataclass(frozen=True)
class Wait:
    duration_s: float


@dataclass(frozen=True)
class Execute:
    argv: tuple[str, ...]


@dataclass(frozen=True)
class Parallel:
    steps: tuple["PlannedStep", ...] = ()


@dataclass(frozen=True)
class PlannedStep:
    """`image_file` is the content of the file that a firmware push names, if it names one.

    `parent` names the parallel step around it. A parallel step's `concurrency` counts steps.
    """

    number: int
    name: str
    operation: Operation | Wait | Execute | Parallel
    targets: tuple[str, ...]
    concurrency: int
    timeout_s: float | None
    response_timeout_s: float
    spec: Step
    image_file: bytes | None = None
    parent: str | None = None

    @property
    def children(self) -> tuple["PlannedStep", ...]:
        return self.operation.steps if isinstance(self.operation, Parallel) else ()


def every_step(steps: Iterable[PlannedStep]) -> Iterator[PlannedStep]:
    """These steps and all inside them, in the order of their numbers."""
    for step in steps:
        yield step
        yield from every_step(step.children)


class _Refused(Exception):
    def __init__(self, path: KeyPath, message: str) -> None:
        self.path, self.message = path, message


def plan_steps(
    scenario: Scenario, network: NetworkPlan, document: Document, schedule: Schedule | None = None
) -> tuple[PlannedStep, ...]:
    inside: dict[str | None, list[PlannedStep]] = {}
    problems = []
    for written in unfold(scenario.steps, document):
        try:
            step = _plan(written, scenario.seed, network, document)
            inside.setdefault(step.parent, []).append(step)
        except _Refused as refusal:
            problems.append(document.problem(written.path_of(refusal.path), refusal.message))
    if problems:
        raise BadInput(*dict.fromkeys(problems))

    def nested(step: PlannedStep) -> PlannedStep:
        if not step.spec.parallel:
            return step
        return replace(step, operation=Parallel(tuple(map(nested, inside[step.name]))))

    return tuple(_timed(nested(step), network, schedule) for step in inside[None])


def _plan(written: WrittenStep, seed: int, network: NetworkPlan, document: Document) -> PlannedStep:
    step = written.spec
    targets: tuple[str, ...] = ()
    if not step.parallel:
        _check_keys(step)
        targets = _targets(step, network)
    image_file = None
    if step.firmware_push and step.firmware_push.file:
        image_file = _image_file(step.firmware_push, written.path, document)
    random = Random(f"{seed}/step/{written.number - 1}")
    return PlannedStep(
        number=written.number,
        name=written.name,
        operation=_operation(step, image_file, random, network, targets),
        targets=targets,
        concurrency=len(step.parallel or targets)
        if step.concurrency == "all"
        else step.concurrency,
        timeout_s=None if math.isinf(step.timeout_s) else step.timeout_s,
        response_timeout_s=0.0 if step.response_timeout_s == "auto" else step.response_timeout_s,
        spec=step,
        image_file=image_file,
        parent=written.parent.name if written.parent else None,
    )


def _timed(outer: PlannedStep, network: NetworkPlan, schedule: Schedule | None) -> PlannedStep:
    """Work out each `auto` as if all that may run side by side were one step."""
    if outer.children and outer.concurrency == 1:
        in_turn = tuple(_timed(child, network, schedule) for child in outer.children)
        return replace(outer, operation=Parallel(in_turn))
    on_meters = [step for step in every_step([outer]) if step.spec.action in METER_ACTIONS]
    if all(step.response_timeout_s for step in on_meters):
        return outer
    targets = [target for step in on_meters for target in step.targets]
    at_once = sum(min(step.concurrency, len(step.targets)) for step in on_meters)
    auto_s = suitable_response_timeout_s(network, targets, at_once, schedule)

    def filled(step: PlannedStep) -> PlannedStep:
        if step.children:
            return replace(step, operation=Parallel(tuple(map(filled, step.children))))
        if step.spec.action in METER_ACTIONS and not step.response_timeout_s:
            return replace(step, response_timeout_s=auto_s)
        return step

    return filled(outer)


def _check_keys(step: Step) -> None:
    """Refuse what would be ignored."""
    if step.action not in METER_ACTIONS:
        if step.targets:
            hint = "; name the node or group inside exec" if step.exec else ""
            raise _Refused(("targets",), f"{step.action} takes no targets{hint}")
        if step.response_timeout_s != "auto":
            raise _Refused(("response_timeout",), f"{step.action} waits for no response")
    if step.wait is not None and step.wait > step.timeout_s:
        raise _Refused(("timeout",), "this wait is longer than its own timeout")
    for key in step.expect.model_dump(by_alias=True, exclude_defaults=True):
        if not takes(step.action, ("expect", key)):
            raise _Refused(("expect", key), f"{step.action} gives no {key} to expect")


def _targets(step: Step, network: NetworkPlan) -> tuple[str, ...]:
    def members(name: str, path: KeyPath) -> tuple[str, ...]:
        try:
            return network.members(name)
        except ValueError as error:
            raise _Refused(path, str(error)) from None

    if step.exec:
        return members(step.exec.node, ("exec", "node"))
    if step.wait is not None:
        return ()
    for kind in ("hes", "meter"):
        if not network.of_kind(kind):
            raise _Refused((step.action,), f"{step.action} needs a node of kind {kind}")
    if step.targets is None:
        return tuple(meter.name for meter in network.of_kind("meter"))
    targets: dict[str, None] = {}
    for position, name in enumerate(step.targets):
        names = members(name, ("targets", position))
        if network.nodes[names[0]].spec.kind != "meter":
            raise _Refused(("targets", position), f"{name!r} is not a meter")
        targets.update(dict.fromkeys(names))
    return tuple(targets)


def _image_file(push: actions.FirmwarePush, step: KeyPath, document: Document) -> bytes:
    path = document.place((*step, "firmware_push", "file")).folder / (push.file or "")
    try:
        if content := read_bytes(path, actions.MAX_IMAGE_BYTES):
            return content
        raise ValueError(f"{path} is empty")
    except ValueError as error:
        raise _Refused(("firmware_push", "file"), str(error)) from None


def _operation(
    step: Step,
    image_file: bytes | None,
    random: Random,
    network: NetworkPlan,
    targets: tuple[str, ...],
) -> Operation | Wait | Execute | Parallel:
    if step.parallel:
        return Parallel()
    if step.wait is not None:
        return Wait(step.wait)
    if step.exec:
        return Execute(argv(step.exec.command))
    if push := step.firmware_push:
        payload = image_file or random.randbytes(push.size or 0)
        digest = hashlib.sha256(payload).digest() if push.digest else b""
        return PushFirmware(push.version, payload + digest)
    if read := step.read:
        return _checked(Read(_item(read, network, targets)), "read", "object")
    if write := step.write:
        value: str | bytes | None = write.value
        if value is None:
            value = bytes.fromhex(write.hex) if write.hex else random.randbytes(write.size or 0)
        return _checked(Write(_item(write, network, targets), value), "write", "object")
    if profile := step.read_profile:
        entries = (profile.entries[0], profile.entries[1]) if profile.entries else None
        rows = profile.last_s, profile.start, profile.end, entries
        return _checked(ReadProfile(profile.profile, *rows, profile.columns), "read_profile")
    if step.sync_clock:
        return SyncClock(step.sync_clock.tolerance_s)
    return SwitchRelay(connected=step.action == "reconnect")


def _item(
    action: actions.Read | actions.Write, network: NetworkPlan, targets: tuple[str, ...]
) -> Item:
    """An object that the topology declares needs no `class_id` in a step."""
    item = Item(action.item, action.class_id, action.attribute)
    try:
        code = Obis.parse(action.item)
    except ValueError:
        return item
    specs = (network.nodes[name].spec for name in targets)
    declared = {
        o.interface for s in specs if isinstance(s, Meter) for o in s.objects if o.obis == code
    }
    if action.class_id is not None or "register" not in declared:
        return item
    if len(declared) > 1:
        raise _Refused(
            ("targets",), f"{code} is a register in only some targets; use a step for each group"
        )
    return replace(item, class_id=classes.REGISTER.class_id)


def _checked(operation: Read | Write | ReadProfile, *path: str) -> Operation:
    try:
        items.check(operation)
    except ValueError as error:
        raise _Refused(path, str(error)) from None
    return operation
