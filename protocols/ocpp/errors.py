"""The error codes of a CALLERROR."""

from enum import StrEnum

from protocols.ocpp.versions import Version


class Code(StrEnum):
    """As 2.0.1 spells them."""

    FORMAT = "FormatViolation"
    INTERNAL = "InternalError"
    MESSAGE_TYPE = "MessageTypeNotSupported"
    NOT_IMPLEMENTED = "NotImplemented"  # The action is not known.
    NOT_SUPPORTED = "NotSupported"  # It is known, but not offered.
    OCCURRENCE = "OccurrenceConstraintViolation"
    PROPERTY = "PropertyConstraintViolation"
    RPC_FRAMEWORK = "RpcFrameworkError"
    SECURITY = "SecurityError"
    TYPE = "TypeConstraintViolation"

    def spelled_for(self, version: Version) -> str:
        return _IN_1_6.get(self, self.value) if version == "1.6" else self.value


# 1.6 lacks two, and its errata keep the spelling of two more.
_IN_1_6 = {
    Code.FORMAT: "FormationViolation",
    Code.MESSAGE_TYPE: "ProtocolError",
    Code.OCCURRENCE: "OccurenceConstraintViolation",
    Code.RPC_FRAMEWORK: "FormationViolation",
}


class Fault(Exception):
    """A message cannot be taken. A call that it is raised for gets a CALLERROR."""

    def __init__(self, code: Code, description: str) -> None:
        super().__init__(description)
        self.code = code
