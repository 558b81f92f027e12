"""A node's operations as the backhaul's actions, and back."""

import hashlib
from dataclasses import asdict

from msgspec import structs

from nodes import messages as own
from protocols.backhaul import messages as wire


def action_of(operation: own.Operation) -> wire.Action:
    match operation:
        case own.Read(item, max_age_s):
            return wire.Read(item.name, item.class_id, item.attribute, max_age_s)
        case own.Write(item, str(text)):
            return wire.Write(item.name, item.class_id, item.attribute, text=text)
        case own.Write(item, bytes(octets)):
            return wire.Write(item.name, item.class_id, item.attribute, octets=octets)
        case own.ReadProfile():
            return wire.ReadProfile(**asdict(operation))
        case own.SwitchRelay(connected):
            return wire.SwitchRelay(connected)
        case own.SyncClock(tolerance_s):
            return wire.SyncClock(tolerance_s)
        case own.PushFirmware(version, image, broadcast):
            return wire.PushFirmware(version, hashlib.sha256(image).digest(), image, broadcast)
        case own.SendApdu(apdu):
            return wire.SendApdu(apdu)
    raise TypeError(f"the backhaul cannot carry {operation}")


def operation_of(action: wire.Action) -> own.Operation:
    """A push must have its image."""
    match action:
        case wire.Read(name, class_id, attribute, max_age_s):
            return own.Read(own.Item(name, class_id, attribute), max_age_s)
        case wire.Write(name, class_id, attribute, text, octets):
            item = own.Item(name, class_id, attribute)
            return own.Write(item, text if octets is None else octets)
        case wire.ReadProfile():
            return own.ReadProfile(**structs.asdict(action))
        case wire.SwitchRelay(connected):
            return own.SwitchRelay(connected)
        case wire.SyncClock(tolerance_s):
            return own.SyncClock(tolerance_s)
        case wire.PushFirmware(version, _, bytes(image), broadcast):
            return own.PushFirmware(version, image, broadcast)
        case wire.SendApdu(apdu):
            return own.SendApdu(apdu)
    raise TypeError(f"{action} is no whole action")
