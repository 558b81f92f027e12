"""The HDLC data link of IEC 62056-46. A client is the primary station, a meter the secondary."""

from protocols.dlms.hdlc.address import Address
from protocols.dlms.hdlc.deframer import Deframer
from protocols.dlms.hdlc.frame import Frame, Kind
from protocols.dlms.hdlc.parameters import LARGEST, Parameters
from protocols.dlms.hdlc.primary import Disconnected, Primary, State
from protocols.dlms.hdlc.secondary import Application, Secondary

__all__ = [
    "LARGEST",
    "Address",
    "Application",
    "Deframer",
    "Disconnected",
    "Frame",
    "Kind",
    "Parameters",
    "Primary",
    "Secondary",
    "State",
]
