"""Any APDU: its parser, its name, and how much of it is payload."""

from collections.abc import Iterator

from protocols.dlms import acse, axdr, security, xdlms
from protocols.dlms.axdr import Data
from protocols.dlms.classes import CURRENT_ASSOCIATION
from protocols.dlms.security import Ciphered

Apdu = acse.Message | xdlms.Message | Ciphered

REPLY_TO_HLS = CURRENT_ASSOCIATION.method("reply_to_hls_authentication")

_ACSE_TAGS = frozenset({acse.AARQ, acse.AARE, acse.RLRQ, acse.RLRE})
_NAMES = {
    0x01: "initiate-request",
    0x05: "read-request",
    0x06: "write-request",
    0x08: "initiate-response",
    0x0C: "read-response",
    0x0D: "write-response",
    0x0E: "confirmed-service-error",
    0x0F: "data-notification",
    0x16: "unconfirmed-write",
    0x18: "information-report",
    acse.AARQ: "aarq",
    acse.AARE: "aare",
    acse.RLRQ: "rlrq",
    acse.RLRE: "rlre",
    0xC0: "get-request",
    0xC1: "set-request",
    0xC2: "event-notification",
    0xC3: "action-request",
    0xC4: "get-response",
    0xC5: "set-response",
    0xC7: "action-response",
    0xD8: "exception-response",
    0xE0: "general-block",
}


def parse(apdu: bytes) -> Apdu:
    """Raises `RemoteProtocolError`."""
    if security.is_ciphered(apdu):
        return Ciphered.decode(apdu)
    return acse.decode(apdu) if is_acse(apdu) else xdlms.decode(apdu)


def is_acse(apdu: bytes) -> bool:
    return bool(apdu) and apdu[0] in _ACSE_TAGS


def name_of(apdu: bytes) -> str:
    """By its first byte. Empty if no APDU that we know starts so."""
    if not security.is_ciphered(apdu):
        return _NAMES.get(apdu[0], "") if apdu else ""
    inner = security.inner_tag(apdu[0])
    return f"{form_of(apdu)}-{'ciphering' if inner is None else _NAMES[inner]}"


def form_of(apdu: bytes) -> str:
    """`glo`, `ded`, `general-glo` or `general-ded`."""
    general = "general-" if security.inner_tag(apdu[0]) is None else ""
    return general + ("ded" if security.is_dedicated(apdu) else "glo")


def payload_size(message: Apdu) -> int:
    """The bytes of its values, parameters and raw data, as A-XDR encodes them."""
    if not isinstance(message, xdlms.Message):
        return 0
    return sum(_sizes(tuple(vars(message).values())))


def _sizes(part: object) -> Iterator[int]:
    match part:
        case Data():
            yield len(axdr.encode(part))
        case xdlms.Block(raw_data=bytes(raw)) | xdlms.ReadDataBlockAccess(raw_data=raw):
            yield len(raw)
        case xdlms.ParameterizedAccess(selector=0, parameter=parameter):
            yield from _sizes(parameter)
        case xdlms.Selection() | xdlms.Descriptor():
            pass
        case tuple():
            for each in part:
                yield from _sizes(each)
