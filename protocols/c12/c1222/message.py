"""A message: its ACSE elements, and the EPSEM that holds its services."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from protocols.c12 import eax
from protocols.c12.ap_title import ApTitle
from protocols.c12.c1222 import ber
from protocols.dlms.errors import DecipheringError, RemoteProtocolError
from protocols.dlms.octets import Reader, encode_length, with_length

MAX_DATAGRAM = 1232
"""What the least MTU of IPv6 leaves to UDP."""
MAX_SERVICES = 32
SERVICE_OVERHEAD = 3
"""The most that a service's length takes."""

_ENVELOPE = 60
"""The most that `seal` adds to the services, apart from the content of A2 and A6."""
_CONTEXT, _CALLED, _CALLED_ID = 0xA1, 0xA2, 0xA4
_CALLING, _QUALIFIER, _CALLING_ID = 0xA6, 0xA7, 0xA8
_MECHANISM, _AUTHENTICATION, _USER_INFORMATION = 0x8B, 0xAC, 0xBE
_SIGNED_FIRST = _CONTEXT, _CALLED, _CALLED_ID, _QUALIFIER, _CALLING_ID, _MECHANISM, _AUTHENTICATION
_EXTERNAL, _OCTETS, _KEY_ID, _IV = 0x28, 0x81, 0x80, 0x81
_AUTHENTICATION_PATH = 0xA2, 0xA0, 0xA1
_EPSEM, _HAS_DEVICE_CLASS, _DEVICE_CLASS_SIZE = 0x80, 0x10, 4


class Mode(IntEnum):
    CLEAR = 0
    AUTHENTICATED = 1
    ENCRYPTED = 2

    def __str__(self) -> str:
        return self.name.lower()

    @classmethod
    def named(cls, security: str) -> "Mode":
        """A security of `none` is clear too."""
        return cls.CLEAR if security == "none" else cls[security.upper()]


class ResponseControl(IntEnum):
    ALWAYS = 0
    ON_FAILURE = 1
    NEVER = 2


class Authentication(NamedTuple):
    key_id: int
    iv: bytes


@dataclass(frozen=True)
class Header:
    """In a response, `called_invocation_id` is the request's `calling_invocation_id`."""

    called: ApTitle | None
    calling: ApTitle | None
    calling_invocation_id: int | None
    called_invocation_id: int | None = None
    mode: Mode = Mode.CLEAR
    authentication: Authentication | None = None
    response_control: ResponseControl = ResponseControl.ALWAYS

    def room(self, size: int) -> int:
        """For the services and their lengths, in a message of `size` bytes or in its response."""
        return size - _ENVELOPE - sum(len(x.encode()) for x in (self.called, self.calling) if x)


def seal(header: Header, services: Sequence[bytes], key: bytes = b"") -> bytes:
    elements = _elements_of(header)
    body = b"".join(map(with_length, services))
    size = 1 + len(body) + (eax.MAC_SIZE if header.mode else 0)
    lead = _lead(size) + bytes((_EPSEM | header.mode << 2 | header.response_control,))
    if header.mode:
        assert header.authentication
        signed = _canonical(header, elements, lead, header.authentication)
        body = eax.protect(key, signed, body, encrypts=header.mode is Mode.ENCRYPTED)
    return ber.element_of(ber.MESSAGE, b"".join(elements.values()) + lead + body)


class Sealed:
    """A message as it came. Nothing vouches for its `header` until it has been opened."""

    def __init__(self, octets: bytes) -> None:
        self._elements = elements = ber.split(ber.content_of(octets, ber.MESSAGE))
        if _USER_INFORMATION not in elements:
            raise RemoteProtocolError("it has no user information")
        information = elements[_USER_INFORMATION]
        external = ber.split(ber.content_of(ber.content_of(information), _EXTERNAL))
        epsem = Reader(ber.content_of(external.get(_OCTETS, b""), _OCTETS))
        self._control, self._body = epsem.byte(), epsem.take(epsem.remaining)
        self._lead = information[: len(information) - len(self._body)]
        mode, response_control = self._control >> 2 & 3, self._control & 3
        if not self._control & _EPSEM or 3 in (mode, response_control):
            raise RemoteProtocolError(f"{self._control:02X} is no EPSEM control byte")
        self.header = Header(
            _title(elements.get(_CALLED)),
            _title(elements.get(_CALLING)),
            _number(elements.get(_CALLING_ID)),
            _number(elements.get(_CALLED_ID)),
            Mode(mode),
            _authentication(elements.get(_AUTHENTICATION)),
            ResponseControl(response_control),
        )

    @property
    def body_size(self) -> int:
        """Of its services as they are sent, without the MAC."""
        return max(0, len(self._body) - (eax.MAC_SIZE if self.header.mode else 0))

    def open(self, key: bytes = b"", earlier: Authentication | None = None) -> list[bytes]:
        """Its services. Within a session, an `earlier` authentication value may be left out."""
        header, body = self.header, self._body
        if header.mode:
            if (authentication := header.authentication or earlier) is None:
                raise DecipheringError("it has no authentication value")
            signed = _canonical(header, self._elements, self._lead, authentication)
            body = eax.unprotect(key, signed, body, encrypts=header.mode is Mode.ENCRYPTED)
        return self._services(body)

    def peek(self) -> list[bytes]:
        """The services of an authenticated message, unchecked."""
        return self._services(self._body[: -eax.MAC_SIZE])

    def _services(self, body: bytes) -> list[bytes]:
        reader, services = Reader(body), list[bytes]()
        reader.take(_DEVICE_CLASS_SIZE if self._control & _HAS_DEVICE_CLASS else 0)
        while reader.remaining and (service := reader.counted()):
            services.append(service)
        if not services:
            raise RemoteProtocolError("it holds no service")
        return services


def _elements_of(header: Header) -> dict[int, bytes]:
    contents = {
        _CALLED: header.called.encode() if header.called else b"",
        _CALLED_ID: ber.integer_of(header.called_invocation_id),
        _CALLING: header.calling.encode() if header.calling else b"",
        _CALLING_ID: ber.integer_of(header.calling_invocation_id),
    }
    if header.authentication:
        key_id, iv = header.authentication
        value = ber.element_of(_KEY_ID, bytes((key_id,))) + ber.element_of(_IV, iv)
        for tag in reversed(_AUTHENTICATION_PATH):
            value = ber.element_of(tag, value)
        contents[_AUTHENTICATION] = value
    return {tag: ber.element_of(tag, content) for tag, content in contents.items() if content}


def _lead(size: int) -> bytes:
    """What stands before an EPSEM. Wireshark finds a MAC wrong if these lengths differ in width."""
    width = next(x for x in range(1, 6) if len(encode_length(size + 2 + 2 * x)) <= x)
    lead = b""
    for tag in _OCTETS, _EXTERNAL, _USER_INFORMATION:
        length = size + len(lead)
        long_form = [0x80 | width - 1] * (width > 1)
        lead = bytes((tag, *long_form)) + length.to_bytes(max(1, width - 1)) + lead
    return lead


def _canonical(
    header: Header, elements: dict[int, bytes], lead: bytes, authentication: Authentication
) -> bytes:
    """What EAX' takes as its nonce."""
    titles = (_CALLED, header.called), (_CALLING, header.calling)
    elements = elements | {tag: ber.element_of(tag, x.absolute.encode()) for tag, x in titles if x}
    first = b"".join(elements.get(tag, b"") for tag in _SIGNED_FIRST)
    last = elements.get(_CALLING, b"") + bytes((authentication.key_id,)) + authentication.iv
    return first + lead + last


def _title(element: bytes | None) -> ApTitle | None:
    return ApTitle.decode(ber.content_of(element)) if element else None


def _number(element: bytes | None) -> int | None:
    if element is None:
        return None
    if (number := int.from_bytes(ber.content_of(ber.content_of(element), ber.INTEGER))) >> 32:
        raise RemoteProtocolError("an invocation id holds 32 bits")
    return number


def _authentication(element: bytes | None) -> Authentication | None:
    """`None` also for that of another mechanism than EAX'."""
    if element is None:
        return None
    try:
        value = ber.content_of(element)
        for tag in _AUTHENTICATION_PATH:
            value = ber.content_of(value, tag)
        key_id, iv = (ber.content_of(ber.split(value).get(tag, b"")) for tag in (_KEY_ID, _IV))
    except RemoteProtocolError:
        return None
    return Authentication(key_id[0], iv) if len(key_id) == 1 else None
