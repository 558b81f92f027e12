"""The kind, text and details of each line."""

import json
from typing import Any, NamedTuple

import h11
from websockets import InvalidHeader, ProtocolError
from websockets.frames import Close
from websockets.headers import parse_authorization_basic

from meternet.decode.lines import INCOMPLETE, UNREADABLE
from meternet.decode.ocpp import http
from meternet.decode.ocpp.deframer import Message
from meternet.decode.ocpp.frame_heads import Opcode
from meternet.decode.ocpp.passwords import hidden_in, hidden_in_text
from meternet.words import plural
from protocols.ocpp.errors import Fault
from protocols.ocpp.frames import Call, CallError, CallResult, Frame, Payload
from protocols.ocpp.versions import Version

BREAKS_SCHEMA = "breaks its schema"


class Said(NamedTuple):
    kind: str
    text: str
    details: dict[str, Any]
    marks: tuple[str, ...] = ()


def of_frame(frame: Frame, action: str | None, version: Version | None, carrier: Message) -> Said:
    """`action` is that of the call, if it was seen. A check needs it and the version."""
    details: dict[str, Any] = {"version": version, "id": frame.id, "action": action}
    details |= {"size": carrier.size, "frames": carrier.frames, "compressed": carrier.is_compressed}
    name = action or "?"
    if isinstance(frame, CallError):
        description, more = hidden_in_text(frame.description), hidden_in(frame.details)
        text = " ".join(filter(None, (f"{name}:", frame.code, description, more and _json(more))))
        details |= {"error_code": frame.code, "description": description, "payload": more}
        return Said("call-error", text, details)
    kind = "call" if isinstance(frame, Call) else "call-result"
    payload = details["payload"] = hidden_in(frame.payload)
    if not (version and action and (violation := _violation(version, action, frame, payload))):
        return Said(kind, f"{name} {_json(payload)}", details)
    details["violation"] = violation
    return Said(kind, f"{name} ({violation}) {_json(payload)}", details, (BREAKS_SCHEMA,))


def of_control(frame: Message) -> Said:
    if frame.opcode != Opcode.CLOSE:
        return Said(frame.opcode.name.lower(), frame.content.hex(), {"hex": frame.content.hex()})
    try:
        close = Close.parse(frame.content)
    except (ProtocolError, UnicodeError):
        return Said("ws-close", frame.content.hex(), {}, (UNREADABLE,))
    return Said("ws-close", str(close), {"code": int(close.code), "reason": close.reason})


def of_handshake(message: http.Message) -> Said:
    text, details = _first_line(message)
    subprotocols = message.header("sec-websocket-protocol").replace(",", " ").split()
    extensions = message.header("sec-websocket-extensions")
    details |= {"subprotocols": subprotocols, "extensions": extensions}
    parts = [text, " or ".join(subprotocols)]
    if user := _user_of(message):
        details["user"] = user
        parts.append(f"user {user}")
    kind = "ws-request" if isinstance(message.head, h11.Request) else "ws-response"
    return Said(kind, ", ".join(filter(None, (*parts, extensions))), details)


def of_transfer(message: http.Message) -> Said:
    text, details = _first_line(message)
    is_request, body = isinstance(message.head, h11.Request), message.body
    parts = [text]
    if extent := message.header("range" if is_request else "content-range"):
        details["range"] = extent
        parts.append(extent)
    details |= {"size": body.size, "complete": body.is_whole}
    if not body.is_whole and body.announced:
        parts.append(f"{body.size:,} of {plural(body.announced, 'byte')}")
    elif body.size:
        parts.append(plural(body.size, "byte"))
    if (file := body.file) and details.get("status", 200) == 200:
        digest = file.digest.hex() if file.digest else None
        details |= {"image_sha256": digest, "whole_sha256": file.sha256.hex()}
        parts.append(f"SHA-256 {digest or file.sha256.hex()}")
    kind = "http-request" if is_request else "http-response"
    return Said(kind, ", ".join(parts), details, () if body.is_whole else (INCOMPLETE,))


def _first_line(message: http.Message) -> tuple[str, dict[str, Any]]:
    head = message.head
    if isinstance(head, h11.Request):
        method, target = head.method.decode(), hidden_in_text(head.target.decode("latin-1"))
        return f"{method} {target}", {"method": method, "target": target}
    status = head.status_code
    return f"{status} {head.reason.decode('latin-1')}".strip(), {"status": status}


def _user_of(message: http.Message) -> str:
    try:
        return parse_authorization_basic(message.header("authorization"))[0]
    except (InvalidHeader, UnicodeError):
        return ""


def _violation(version: Version, action: str, frame: Call | CallResult, shown: Payload) -> str:
    from protocols.ocpp import schemas  # Slow to import, and the split of bytes has no use for it.

    try:
        schemas.check(version, action, frame.payload, of_result=isinstance(frame, CallResult))
    except Fault as fault:
        # Its words may quote a value that is hidden.
        return str(fault) if shown == frame.payload else fault.code.spelled_for(version)
    return ""


def _json(payload: Payload) -> str:
    return json.dumps(payload, ensure_ascii=False, separators=(",", ":"))
