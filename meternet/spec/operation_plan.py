"""A step's action as the operation that a node is given."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from random import Random

from meternet.spec import abilities, actions, charger_steps
from meternet.spec.meter import Meter
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.refused import Refused as Refused
from meternet.spec.scenario import Step
from nodes.messages import (
    Item,
    Operation,
    PushFirmware,
    Read,
    ReadProfile,
    SendApdu,
    SwitchRelay,
    SyncClock,
    Write,
)
from protocols.dlms import classes
from protocols.dlms.obis import Obis


def operation_of(
    step: Step,
    image_file: bytes | None,
    random: Random,
    network: NetworkPlan,
    targets: tuple[str, ...],
    seed: int = 0,
) -> Operation:
    chargers = [network.nodes[name] for name in targets if network.nodes[name].template]
    if step.charge or step.ocpp:
        return charger_steps.operation_of(step, chargers, seed)
    operation = _operation(step, image_file, random, network, targets)
    if step.firmware_push:
        charger_steps.check_push(step.firmware_push, chargers)
    meters = set(targets) - {charger.name for charger in chargers}
    if why := abilities.objection(operation, meters, network):
        has_object = isinstance(operation, Read | Write)
        raise Refused((step.action, "object") if has_object else (step.action,), why)
    return operation


def _operation(
    step: Step,
    image_file: bytes | None,
    random: Random,
    network: NetworkPlan,
    targets: tuple[str, ...],
) -> Operation:
    if push := step.firmware_push:
        payload = image_file or random.randbytes(push.size or 0)
        digest = hashlib.sha256(payload).digest() if push.digest else b""
        return PushFirmware(push.version, payload + digest, push.method == "broadcast")
    if read := step.read:
        return Read(_item(read, network, targets), step.max_age_s or 0)
    if write := step.write:
        value: str | bytes | None = write.value
        if value is None:
            value = bytes.fromhex(write.hex) if write.hex else random.randbytes(write.size or 0)
        return Write(_item(write, network, targets), value)
    if profile := step.read_profile:
        entries = (profile.entries[0], profile.entries[1]) if profile.entries else None
        rows = profile.last_s, profile.start, profile.end, entries
        return ReadProfile(profile.profile, *rows, profile.columns, step.max_age_s or 0)
    if step.sync_clock:
        return SyncClock(step.sync_clock.tolerance_s)
    if step.apdu:
        return SendApdu(bytes.fromhex(step.apdu))
    return SwitchRelay(connected=step.action == "reconnect")


def as_declared(item: Item, network: NetworkPlan, meters: Iterable[str]) -> Item:
    """An object that the topology declares needs no `class_id`. `ValueError` if they differ."""
    try:
        code = Obis.parse(item.name)
    except ValueError:
        return item
    specs = (network.nodes[name].spec for name in meters)
    declared = {
        o.interface for s in specs if isinstance(s, Meter) for o in s.objects if o.obis == code
    }
    if item.class_id is not None or "register" not in declared:
        return item
    if len(declared) > 1:
        raise ValueError(f"{code} is a register in only some targets; use a step for each group")
    return replace(item, class_id=classes.REGISTER.class_id)


def _item(
    action: actions.Read | actions.Write, network: NetworkPlan, targets: tuple[str, ...]
) -> Item:
    try:
        return as_declared(Item(action.item, action.class_id, action.attribute), network, targets)
    except ValueError as error:
        raise Refused(("targets",), str(error)) from None
