"""Requests and answers of the UI protocol, as bytes."""

import re
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, NamedTuple

import msgspec

from meternet.control import limits
from meternet.control.procedure import Payload
from meternet.errors import BadInput
from protocols.json_limits import MAX_DEPTH, beyond_limits

VERSION = "0.0.1"
SUBPROTOCOL = f"ui{VERSION}"
PATH = f"/ui/{VERSION}/"

TOO_LARGE = f"the request is larger than {limits.REQUEST_BYTES:,} bytes"
_LEADING_UUID = re.compile(rb'\s*\[\s*"([ !#-\[\]-~]{1,%d})"' % limits.UUID_CHARACTERS)


class Request(NamedTuple):
    uuid: str
    procedure: str
    payload: Payload


class Refusal(Exception):
    """A request that reaches no procedure."""

    def __init__(
        self, status: HTTPStatus, cause: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(cause)
        self.status = status
        self.headers = headers or {}


def failure(cause: object) -> Payload:
    return {"status": "failure", "errorMessage": str(cause)}


def quoted(text: str) -> str:
    """A client's text, short and printable enough for a message."""
    return repr(text[:80]) + ("..." if len(text) > 80 else "")


def read_request(message: bytes) -> Request:
    """Raises BadInput."""
    match _decode(message):
        case [uuid, procedure, payload]:
            if not isinstance(uuid, str) or not 0 < len(uuid) <= limits.UUID_CHARACTERS:
                raise BadInput(
                    f"the uuid must be a string of 1 to {limits.UUID_CHARACTERS} characters"
                )
            if not isinstance(procedure, str):
                raise BadInput("the procedure must be a string")
            return Request(uuid, procedure, _payload(payload))
    raise BadInput("a request must be an array of three: [uuid, procedure, payload]")


def read_body(body: bytes) -> Payload:
    """Raises BadInput."""
    return _payload(_decode(body)) if body.strip() else {}


def uuid_of(message: bytes) -> str | None:
    """That of a request which cannot be read, so that its sender does not wait for ever."""
    found = _LEADING_UUID.match(message)
    return found[1].decode() if found else None


def encode(answer: Payload) -> bytes:
    """NaN and the infinities become null. Raises TypeError for what JSON has no form of."""
    try:
        return msgspec.json.encode(answer)
    except UnicodeEncodeError:  # A file's name, say, need not be UTF-8.
        return msgspec.json.encode(_without_surrogates(answer))


def addressed(uuid: str | None, answer: bytes) -> bytes:
    return msgspec.json.encode([uuid, msgspec.Raw(answer)])


def _payload(value: object) -> Payload:
    if not isinstance(value, dict):
        raise BadInput("the payload must be a JSON object, such as {}")
    if problem := beyond_limits([value]):
        raise BadInput(problem)
    return value


def _decode(data: bytes) -> object:
    if len(data) > limits.REQUEST_BYTES:
        raise BadInput(TOO_LARGE)
    try:
        value = msgspec.json.decode(data.decode())
    except UnicodeDecodeError as error:
        raise BadInput(f"the request is not UTF-8 at byte {error.start}") from None
    except RecursionError:
        raise BadInput(f"nested more than {MAX_DEPTH} deep") from None
    except msgspec.ValidationError:
        raise BadInput("a number is beyond 64 bits") from None
    except msgspec.DecodeError as error:
        raise BadInput(f"the request is not JSON: {_fault(error, data)}") from None
    return value


def _fault(error: msgspec.DecodeError, data: bytes) -> str:
    fault = str(error).removeprefix("JSON is malformed: ")
    if place := re.search(r"\(byte (\d+)\)", fault):
        at = int(place[1])
        return f"{fault}, near {data[max(at - 12, 0) : at + 12].decode(errors='replace')!r}"
    return fault


def _without_surrogates(value: Any) -> Any:
    match value:
        case str():
            return value.encode(errors="replace").decode()
        case dict():
            return dict(map(_without_surrogates, value.items()))
        case list() | tuple():
            return list(map(_without_surrogates, value))
    return value
