"""The PSEM services of C12.18 and C12.22, each declared once for meter, client and decoder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from protocols.c12.access import Code, Refusal
from protocols.c12.psem_fields import CHECKED, REST, U8, U16, U24, Record, Repeated, Text, Trailing
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.octets import Reader

MAX_COUNT = 0xFFFF
USER_SIZE, PASSWORD_SIZE = 10, 20
FIRST_REQUEST_CODE = 0x20
"""Response codes lie below it."""

READ_OVERHEAD = 4
"""Of a response, around the table's bytes: code, count and checksum."""
WRITE_OVERHEAD = 9
"""Of an offset write: code, table, offset, count and checksum."""


@dataclass(frozen=True)
class Identification(Record):
    """`standard` is 0 for C12.18 and 3 for C12.22. A zero ends the `features`."""

    layout = U8, U8, U8, REST
    standard: int
    version: int
    revision: int
    features: bytes = b"\0"


@dataclass(frozen=True)
class Negotiated(Record):
    layout = U16, U8, Trailing(U8)
    packet_size: int
    packets: int
    baud_code: int | None = None


@dataclass(frozen=True)
class LoggedOn(Record):
    """Only C12.22 grants a time-out."""

    layout = (Trailing(U16),)
    idle_timeout_s: int | None = None


@dataclass(frozen=True)
class TableData(Record):
    layout = (CHECKED,)
    octets: bytes


@dataclass(frozen=True)
class Request(Record):
    """Where a service has several `codes`, they count its repeated field. `ok` is its response."""

    name: ClassVar[str]
    codes: ClassVar[tuple[int, ...]]
    ok: ClassVar[type[Record]] = Record

    def encode(self) -> bytes:
        repeated = [value for value in vars(self).values() if isinstance(value, tuple)]
        code = self.codes[0] & 0xF0 | len(repeated[0]) if repeated else self.codes[0]
        if repeated and (len(repeated[0]) > 0x0F or code not in self.codes):
            raise LocalProtocolError(f"{self.name} has no code for a list of {len(repeated[0])}")
        return bytes((code,)) + self.body()

    def outcome(self, response: bytes) -> Record:
        """What an `ok` response holds. Any other is raised as a `Refusal`."""
        if (code := response_code(response)) is not Code.OK:
            raise Refusal(code)
        return self.ok.of(response[1:])


@dataclass(frozen=True)
class Identify(Request):
    name, codes, ok = "identify", (0x20,), Identification


@dataclass(frozen=True)
class Terminate(Request):
    name, codes = "terminate", (0x21,)


@dataclass(frozen=True)
class FullRead(Request):
    name, codes, ok, layout = "read", (0x30,), TableData, (U16,)
    table: int


@dataclass(frozen=True)
class IndexRead(Request):
    name, codes, ok = "index read", tuple(range(0x31, 0x3A)), TableData
    layout = U16, Repeated(U16), U16
    table: int
    indexes: tuple[int, ...]
    count: int


@dataclass(frozen=True)
class DefaultRead(Request):
    name, codes, ok = "default read", (0x3E,), TableData


@dataclass(frozen=True)
class OffsetRead(Request):
    name, codes, ok, layout = "read", (0x3F,), TableData, (U16, U24, U16)
    table: int
    offset: int
    count: int


@dataclass(frozen=True)
class FullWrite(Request):
    name, codes, layout = "write", (0x40,), (U16, CHECKED)
    table: int
    octets: bytes


@dataclass(frozen=True)
class IndexWrite(Request):
    name, codes, layout = "index write", tuple(range(0x41, 0x4A)), (U16, Repeated(U16), CHECKED)
    table: int
    indexes: tuple[int, ...]
    octets: bytes


@dataclass(frozen=True)
class OffsetWrite(Request):
    name, codes, layout = "write", (0x4F,), (U16, U24, CHECKED)
    table: int
    offset: int
    octets: bytes


@dataclass(frozen=True)
class Logon(Request):
    """Only C12.22 asks for a time-out."""

    name, codes, ok, layout = "logon", (0x50,), LoggedOn, (U16, Text(USER_SIZE), Trailing(U16))
    user_id: int
    user: bytes
    idle_timeout_s: int | None = None


@dataclass(frozen=True)
class Security(Request):
    """Only C12.22 names the user, and only outside a session."""

    name, codes, layout = "security", (0x51,), (Text(PASSWORD_SIZE), Trailing(U16))
    password: bytes = field(repr=False)
    user_id: int | None = None


@dataclass(frozen=True)
class Logoff(Request):
    name, codes = "logoff", (0x52,)


@dataclass(frozen=True)
class Negotiate(Request):
    name, codes, ok = "negotiate", tuple(range(0x60, 0x6C)), Negotiated
    layout = U16, U8, Repeated(U8)
    packet_size: int
    packets: int
    baud_codes: tuple[int, ...] = ()


@dataclass(frozen=True)
class Wait(Request):
    name, codes, layout = "wait", (0x70,), (U8,)
    seconds: int


SERVICES: Mapping[int, type[Request]] = {
    code: service for service in Request.__subclasses__() for code in service.codes
}
TRANSFERS = (FullRead, OffsetRead, DefaultRead, FullWrite, OffsetWrite)
OTHER_SERVICES = {
    0x22: "disconnect",
    0x24: "deregister",
    0x25: "resolve",
    0x26: "trace",
    0x27: "register",
    0x53: "authenticate",
    0x71: "timing setup",
}
"""Those of C12.22's relays and of C12.21's modems, which are known only by name."""


def decode_request(octets: bytes) -> Request | None:
    """`None` for a service that is not declared here."""
    if not octets:
        raise RemoteProtocolError("the request is empty")
    service = SERVICES.get(octets[0])
    return service.of(octets[1:], octets[0] & 0x0F) if service else None


def response(code: Code, record: Record | None = None) -> bytes:
    return bytes((code,)) + (record.body() if record else b"")


def response_code(octets: bytes) -> Code:
    try:
        return Code(Reader(octets).byte())
    except ValueError:
        raise RemoteProtocolError(f"{octets[0]:02X} is no response code") from None


def answers_security(responses: Sequence[bytes]) -> bool:
    """Whether too few responses begin with that to a leading security service.

    A meter may stop at a wrong password. In C12.22's own example, it passes over a right one.
    """
    return responses[0][0] in (Code.ERR, Code.ISC)
