"""The messages that open and release an association, in BER."""

from dataclasses import dataclass

from protocols.dlms.codes import (
    ApplicationContext,
    AssociationResult,
    Diagnostic,
    Mechanism,
    ProviderDiagnostic,
)
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.octets import Reader, known, with_length

AARQ, AARE, RLRQ, RLRE = 0x60, 0x61, 0x62, 0x63

# The object identifiers {2 16 756 5 8 1 x} and {2 16 756 5 8 2 x}, without their last arc.
_CONTEXT_ARCS = bytes.fromhex("608574050801")
_MECHANISM_ARCS = bytes.fromhex("608574050802")
# The ACSE requirements: a bit-string in which only "authentication" is set.
_AUTHENTICATION = b"\x07\x80"
_NORMAL = b"\x00"

_INTEGER, _OCTET_STRING, _OBJECT_IDENTIFIER, _CHARSTRING = 0x02, 0x04, 0x06, 0x80
_REASON, _CONTEXT_NAME, _USER_INFORMATION = 0x80, 0xA1, 0xBE
_CALLING_TITLE, _SENDER_REQUIREMENTS, _CALLING_MECHANISM, _CALLING_VALUE = 0xA6, 0x8A, 0x8B, 0xAC
_CALLING_INVOCATION_ID = 0xA9
_RESULT, _DIAGNOSTIC, _SERVICE_USER, _SERVICE_PROVIDER = 0xA2, 0xA3, 0xA1, 0xA2
_RESPONDING_TITLE, _RESPONDER_REQUIREMENTS = 0xA4, 0x88
_RESPONDING_MECHANISM, _RESPONDING_VALUE = 0x89, 0xAA


@dataclass(frozen=True)
class Aarq:
    """`user_id` is the calling-AE-invocation-id: an entry of the association's user list."""

    context: ApplicationContext
    user_information: bytes | None
    mechanism: Mechanism = Mechanism.NONE
    authentication_value: bytes | None = None
    system_title: bytes | None = None
    user_id: int | None = None


@dataclass(frozen=True)
class Aare:
    context: ApplicationContext
    result: AssociationResult
    diagnostic: Diagnostic | ProviderDiagnostic
    user_information: bytes | None = None
    mechanism: Mechanism = Mechanism.NONE
    authentication_value: bytes | None = None
    system_title: bytes | None = None


@dataclass(frozen=True)
class Rlrq:
    user_information: bytes | None = None


@dataclass(frozen=True)
class Rlre:
    user_information: bytes | None = None


Message = Aarq | Aare | Rlrq | Rlre


def encode(message: Message) -> bytes:
    user_information = _nest(message.user_information, _USER_INFORMATION, _OCTET_STRING)
    match message:
        case Aarq():
            tag = AARQ
            fields = [
                _context_name(message.context),
                _nest(message.system_title, _CALLING_TITLE, _OCTET_STRING),
                _nest(_write_user_id(message.user_id), _CALLING_INVOCATION_ID, _INTEGER),
                _mechanism_name(message.mechanism, _SENDER_REQUIREMENTS, _CALLING_MECHANISM),
                _nest(message.authentication_value, _CALLING_VALUE, _CHARSTRING),
            ]
        case Aare():
            tag = AARE
            by_user = isinstance(message.diagnostic, Diagnostic)
            source = _SERVICE_USER if by_user else _SERVICE_PROVIDER
            fields = [
                _context_name(message.context),
                _nest(bytes((message.result,)), _RESULT, _INTEGER),
                _nest(bytes((message.diagnostic,)), _DIAGNOSTIC, source, _INTEGER),
                _nest(message.system_title, _RESPONDING_TITLE, _OCTET_STRING),
                _mechanism_name(message.mechanism, _RESPONDER_REQUIREMENTS, _RESPONDING_MECHANISM),
                _nest(message.authentication_value, _RESPONDING_VALUE, _CHARSTRING),
            ]
        case Rlrq() | Rlre():
            tag = RLRQ if isinstance(message, Rlrq) else RLRE
            fields = [_nest(_NORMAL, _REASON)]
    return _nest(b"".join(fields) + user_information, tag)


def decode(apdu: bytes) -> Message:
    """Fields that DLMS gives no meaning are skipped."""
    reader = Reader(apdu)
    tag = reader.byte()
    if tag not in (AARQ, AARE, RLRQ, RLRE):
        raise RemoteProtocolError(f"APDU {tag:#04x} is no association message")
    body = reader.counted()
    reader.finish()
    user_information = _find(body, _USER_INFORMATION, _OCTET_STRING)
    if tag == RLRQ:
        return Rlrq(user_information)
    if tag == RLRE:
        return Rlre(user_information)
    name = _find(body, _CONTEXT_NAME, _OBJECT_IDENTIFIER)
    context = known(ApplicationContext, _last(name, "application context name", _CONTEXT_ARCS))
    if tag == AARQ:
        return Aarq(
            context,
            user_information,
            _mechanism(_find(body, _CALLING_MECHANISM)),
            _find(body, _CALLING_VALUE, _CHARSTRING),
            _find(body, _CALLING_TITLE, _OCTET_STRING),
            _read_user_id(_find(body, _CALLING_INVOCATION_ID, _INTEGER)),
        )
    return Aare(
        context,
        known(AssociationResult, _last(_find(body, _RESULT, _INTEGER), "result")),
        _diagnostic(body),
        user_information,
        _mechanism(_find(body, _RESPONDING_MECHANISM)),
        _find(body, _RESPONDING_VALUE, _CHARSTRING),
        _find(body, _RESPONDING_TITLE, _OCTET_STRING),
    )


def _nest(content: bytes | None, *tags: int) -> bytes:
    """`content` inside `tags`, the outermost first. Nothing if there is no content."""
    if content is None:
        return b""
    for tag in reversed(tags):
        content = bytes((tag,)) + with_length(content)
    return content


def _find(content: bytes, tag: int, *inner: int) -> bytes | None:
    """What lies inside these tags, the outermost first."""
    reader = Reader(content)
    while reader.remaining:
        found, value = reader.byte(), reader.counted()
        if found == tag:
            return _find(value, *inner) if inner else value
    return None


def _write_user_id(user_id: int | None) -> bytes | None:
    if user_id is None:
        return None
    if not 0 <= user_id <= 0xFF:
        raise LocalProtocolError(f"a user id is from 0 to 255, not {user_id}")
    # One byte even above 127, where BER would want two: that is what meters read.
    return bytes((user_id,))


def _read_user_id(content: bytes | None) -> int | None:
    if content is None:
        return None
    return _last(content, "user id", b"\x00" if len(content) == 2 else b"")


def _context_name(context: ApplicationContext) -> bytes:
    return _nest(_CONTEXT_ARCS + bytes((context,)), _CONTEXT_NAME, _OBJECT_IDENTIFIER)


def _mechanism_name(mechanism: Mechanism, requirements_tag: int, name_tag: int) -> bytes:
    if mechanism is Mechanism.NONE:
        return b""
    name = _MECHANISM_ARCS + bytes((mechanism,))
    return _nest(_AUTHENTICATION, requirements_tag) + _nest(name, name_tag)


def _mechanism(name: bytes | None) -> Mechanism:
    if name is None:
        return Mechanism.NONE
    return known(Mechanism, _last(name, "mechanism name", _MECHANISM_ARCS))


def _diagnostic(body: bytes) -> Diagnostic | ProviderDiagnostic:
    if by_provider := _find(body, _DIAGNOSTIC, _SERVICE_PROVIDER, _INTEGER):
        return known(ProviderDiagnostic, _last(by_provider, "diagnostic"))
    # The field is mandatory, but its absence should not hide the result.
    by_user = _find(body, _DIAGNOSTIC, _SERVICE_USER, _INTEGER) or bytes((Diagnostic.NULL,))
    return known(Diagnostic, _last(by_user, "diagnostic"))


def _last(value: bytes | None, what: str, prefix: bytes = b"") -> int:
    """The one byte that follows `prefix`."""
    if not value or value[:-1] != prefix:
        raise RemoteProtocolError(f"the {what} is missing or unknown")
    return value[-1]
