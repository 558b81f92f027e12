"""What a user must know of an operation that is given up after it may have reached its target."""

from nodes.messages import (
    CallOcpp,
    Charge,
    Operation,
    PushFirmware,
    SendApdu,
    SwitchRelay,
    SyncClock,
    Write,
)

_GET_REQUEST = b"\xc0"


def doubt_about(operation: Operation) -> str:
    """Empty for one that changes nothing."""
    match operation:
        case Write():
            return "the value may have been written"
        case SwitchRelay():
            return "the relay may have switched"
        case SyncClock():
            return "the clock may have been set"
        case PushFirmware(version):
            return f"the meter may yet run {version}"
        case SendApdu(apdu) if not apdu.startswith(_GET_REQUEST):
            return "the APDU may have acted"
        case Charge():
            return "the charge may be under way"
        case CallOcpp(action) if not action.startswith("Get"):
            return f"{action} may have acted"
    return ""
