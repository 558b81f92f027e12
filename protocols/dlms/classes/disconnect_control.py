"""The Disconnect control class."""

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
