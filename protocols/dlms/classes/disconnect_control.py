"""The Disconnect control class, and its state machine."""

from typing import NamedTuple

from protocols.dlms.codes import Code
from protocols.dlms.interface import Access, Attribute, InterfaceClass, Method
from protocols.dlms.schema import (
    BOOLEAN,
    ENUM,
    INTEGER,
    Enumeration,
)


class ControlState(Code):
    DISCONNECTED = 0
    CONNECTED = 1
    READY_FOR_RECONNECTION = 2


class Trigger(Code):
    """Manual is a button on the meter, and local a function of it. The numbers are ours."""

    NONE = 0
    MANUAL_DISCONNECT = 1
    MANUAL_RECONNECT = 2
    LOCAL_DISCONNECT = 3
    LOCAL_RECONNECT = 4
    REMOTE_DISCONNECT = 5
    REMOTE_RECONNECT = 6


class Transition(NamedTuple):
    trigger: Trigger
    source: ControlState
    target: ControlState


_DISCONNECTED, _CONNECTED, _READY = ControlState

TRANSITIONS = {
    "a": Transition(Trigger.REMOTE_RECONNECT, _DISCONNECTED, _CONNECTED),
    "b": Transition(Trigger.REMOTE_DISCONNECT, _CONNECTED, _DISCONNECTED),
    "c": Transition(Trigger.REMOTE_DISCONNECT, _READY, _DISCONNECTED),
    "d": Transition(Trigger.REMOTE_RECONNECT, _DISCONNECTED, _READY),
    "e": Transition(Trigger.MANUAL_RECONNECT, _READY, _CONNECTED),
    "f": Transition(Trigger.MANUAL_DISCONNECT, _CONNECTED, _READY),
    "g": Transition(Trigger.LOCAL_DISCONNECT, _CONNECTED, _READY),
    "h": Transition(Trigger.LOCAL_RECONNECT, _READY, _CONNECTED),
}
"""By their letters in the standard's state diagram."""

# fmt: off
CONTROL_MODES = {
    #  disconnection         reconnection
    #  remote manual local   remote manual local
    0: (),
    1: ("b", "c", "f", "g",  "d",   "e"),
    2: ("b", "c", "f", "g",  "a",   "e"),
    3: ("b", "c",      "g",  "d",   "e"),
    4: ("b", "c",      "g",  "a",   "e"),
    5: ("b", "c", "f", "g",  "d",   "e",   "h"),
    6: ("b", "c",      "g",  "d",   "e",   "h"),
}
"""The transitions that each mode allows. Mode 0 is always connected."""
# fmt: on

DISCONNECT_CONTROL = InterfaceClass(
    "Disconnect control",
    class_id=70,
    version=0,
    attributes=(
        Attribute(2, "output_state", BOOLEAN),
        Attribute(3, "control_state", Enumeration(ControlState)),
        Attribute(4, "control_mode", ENUM, Access.READ_WRITE),
    ),
    methods=(
        Method(1, "remote_disconnect", INTEGER),
        Method(2, "remote_reconnect", INTEGER),
    ),
    first_method_offset=0x20,
)
