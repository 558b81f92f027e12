"""The three messages of OCPP-J, to and from text."""

from dataclasses import dataclass, field
from typing import Any

import msgspec

from protocols import json_limits
from protocols.ocpp.errors import Code, Fault

Payload = dict[str, Any]

MAX_MESSAGE_BYTES = 2**20
MAX_DEPTH = json_limits.MAX_DEPTH
MAX_ID = 36
MAX_DESCRIPTION = 255
UNREAD_ID = "-1"
"""In the CALLERROR for a message whose own id cannot be read."""

_CALL, _CALL_RESULT, _CALL_ERROR = 2, 3, 4


@dataclass(frozen=True)
class Call:
    id: str
    action: str
    payload: Payload


@dataclass(frozen=True)
class CallResult:
    id: str
    payload: Payload


@dataclass(frozen=True)
class CallError:
    id: str
    code: str
    description: str = ""
    details: Payload = field(default_factory=dict)


Frame = Call | CallResult | CallError


class Malformed(Fault):
    """An answer is never answered, however broken it is: two ends could go on so for ever."""

    def __init__(
        self, code: Code, description: str, id: str = UNREAD_ID, *, is_answer: bool = False
    ) -> None:
        super().__init__(code, description)
        self.id, self.is_answer = id, is_answer


def encode(frame: Frame) -> str:
    parts: tuple[object, ...]
    match frame:
        case Call():
            parts = _CALL, frame.id, frame.action, frame.payload
        case CallResult():
            parts = _CALL_RESULT, frame.id, frame.payload
        case CallError():
            description = frame.description[:MAX_DESCRIPTION]
            parts = _CALL_ERROR, frame.id, frame.code, description, frame.details
    return msgspec.json.encode(parts).decode()


def decode(text: str | bytes) -> Frame:
    """Raises `Malformed`."""
    try:
        parts = msgspec.json.decode(text)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Malformed(Code.RPC_FRAMEWORK, f"not JSON: {error}") from None
    if not (isinstance(parts, list) and parts and type(parts[0]) is int):
        raise Malformed(Code.RPC_FRAMEWORK, "not an array that starts with a message type")
    kind, id, *rest = parts if len(parts) > 1 else (*parts, None)
    is_answer = kind in (_CALL_RESULT, _CALL_ERROR)
    if not (isinstance(id, str) and 0 < len(id) <= MAX_ID):
        problem = f"the message id is not text of 1 to {MAX_ID} characters"
        raise Malformed(Code.RPC_FRAMEWORK, problem, is_answer=is_answer)
    if problem := json_limits.beyond_limits(rest):
        raise Malformed(Code.PROPERTY, problem, id, is_answer=is_answer)
    match rest:
        # OCPP-J allows null for an empty payload.
        case [str(action), dict() | None as payload] if kind == _CALL:
            return Call(id, action, payload or {})
        case [str(), _] if kind == _CALL:
            raise Malformed(Code.FORMAT, "the payload is not an object", id)
        case [dict() | None as payload] if kind == _CALL_RESULT:
            return CallResult(id, payload or {})
        case [str(code), str(description), dict() | None as details] if kind == _CALL_ERROR:
            return CallError(id, code, description, details or {})
    if kind == _CALL or is_answer:
        problem = f"a message of type {kind} has other parts"
        raise Malformed(Code.RPC_FRAMEWORK, problem, id, is_answer=is_answer)
    raise Malformed(Code.MESSAGE_TYPE, "the message type is not 2, 3 or 4", id)
