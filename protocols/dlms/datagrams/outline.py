"""What an APDU's first bytes tell, without keys, about its place in an exchange."""

import hashlib
from dataclasses import dataclass, replace
from typing import TypeVar

from protocols.dlms import acse, general_blocks, security, xdlms
from protocols.dlms.axdr import Tag
from protocols.dlms.errors import RemoteProtocolError

LATE_S = 10.0
"""How long after the exchange has moved on a copy of a datagram may still turn up."""

REPEAT_S = 120.0
"""For how long a client may send a plain request again without its acting twice."""

REMEMBERED = 256
"""How many datagrams each end can recognise."""

V = TypeVar("V")

_READ, _WRITE, _GET, _SET, _ACTION = 0x05, 0x06, 0xC0, 0xC1, 0xC3
_ANSWERS = {0x61: acse.AARQ, 0x63: acse.RLRQ, 0x0C: _READ, 0x0D: _WRITE}
_ANSWERS |= {0xC4: _GET, 0xC5: _SET, 0xC7: _ACTION}
_WITH_INVOKE_ID = (_GET, _SET, _ACTION)
_INVOKE_ID_BITS = 0x0F

# By their first bytes, the APDUs of a service's own block transfer: where the block number is,
# and whether a last-block flag comes before it.
_BLOCKS: dict[bytes, tuple[slice, bool]] = {
    b"\xc0\x02": (slice(3, 7), False),  # get-request-next
    b"\xc4\x02": (slice(4, 8), True),  # get-response-with-datablock
    b"\xc1\x03": (slice(4, 8), True),  # set-request-with-datablock
    b"\xc5\x02": (slice(3, 7), False),  # set-response-datablock
    b"\xc3\x02": (slice(3, 7), False),  # action-request-next-pblock
    b"\xc7\x02": (slice(4, 8), True),  # action-response-with-pblock
    b"\xc3\x06": (slice(4, 8), True),  # action-request-with-pblock
    b"\xc7\x04": (slice(3, 7), False),  # action-response-next-pblock
    b"\x05\x01\x05": (slice(3, 5), False),  # read-request: block-number-access
    b"\x0c\x01\x02": (slice(4, 6), True),  # read-response: data-block-result
    b"\x05\x01\x06": (slice(4, 6), True),  # read-request: read-data-block-access
    b"\x0c\x01\x03": (slice(3, 5), False),  # read-response: block-number
    b"\x06\x01\x07": (slice(4, 6), True),  # write-request: write-data-block-access
    b"\x0d\x01\x02": (slice(3, 5), False),  # write-response: block-number
}


@dataclass(frozen=True)
class Block:
    """A block with data, or one that only acknowledges. A `general` one numbers both kinds."""

    number: int
    has_data: bool
    last: bool
    general: bool = False
    streaming: bool = False
    acknowledges: int = 0

    @property
    def ends_transfer(self) -> bool:
        return self.has_data and self.last

    @property
    def begins_transfer(self) -> bool:
        return self.has_data and self.number == 1


@dataclass(frozen=True)
class Outline:
    """`service` is the tag of the request, also for its answer, and `None` if it does not show.

    A `ciphered` APDU holds an invocation counter, so it is never sent twice as a new one.
    """

    service: int | None = None
    invoke_id: int | None = None
    block: Block | None = None
    ciphered: bool = False
    only_reads: bool = False
    try_again: bool = False

    @property
    def continues(self) -> bool:
        """For a request: whether it belongs to a service that is under way."""
        return self.block is not None and not self.block.begins_transfer

    @property
    def is_association(self) -> bool:
        return self.service in (acse.AARQ, acse.RLRQ)


def outline_of(apdu: bytes) -> Outline:
    if not apdu or apdu[0] != general_blocks.TAG or len(apdu) < 7:
        return _outline_of_service(apdu)
    last, streaming = bool(apdu[1] & 0x80), bool(apdu[1] & 0x40)
    number, acknowledges = int.from_bytes(apdu[2:4]), int.from_bytes(apdu[4:6])
    block = Block(number, apdu[6] > 0, last, True, streaming, acknowledges)
    if not block.begins_transfer:
        return Outline(block=block)
    inner = _outline_of_service(_block_data(apdu))
    return replace(inner, block=block, only_reads=inner.only_reads and last)


def fingerprint(apdu: bytes) -> bytes:
    return hashlib.blake2b(apdu, digest_size=16).digest()


def content_of(apdu: bytes, outline: Outline) -> bytes:
    """A fingerprint that is the same for a general block in whichever window it is sent."""
    if outline.block and outline.block.general and outline.block.has_data:
        return fingerprint(apdu[2:4] + apdu[6:])
    return fingerprint(apdu)


def question_of(apdu: bytes, request: Outline) -> bytes:
    """A fingerprint that is the same for requests that differ only in their invoke id."""
    if request.invoke_id is None:
        return fingerprint(apdu)
    service = _block_data(apdu) if apdu[0] == general_blocks.TAG else apdu
    return fingerprint(service[:2] + service[3:])


def remember(memory: dict[bytes, V], key: bytes, value: V, most: int = REMEMBERED) -> None:
    memory.pop(key, None)
    memory[key] = value
    if len(memory) > most:
        del memory[next(iter(memory))]


def _block_data(general_block: bytes) -> bytes:
    length = general_block[6]
    return general_block[7 + (length & 0x7F if length > 0x80 else 0) :]


def _outline_of_service(apdu: bytes) -> Outline:
    if security.is_ciphered(apdu):
        return Outline(ciphered=True)
    service = _ANSWERS.get(apdu[0], apdu[0]) if apdu else None
    if service in (acse.AARQ, acse.RLRQ):
        return Outline(service, ciphered=_has_ciphered_user_information(apdu))
    if service not in _ANSWERS.values() or len(apdu) < 3:
        return Outline()
    block = _block_of(apdu)
    return Outline(
        service,
        apdu[2] & _INVOKE_ID_BITS if service in _WITH_INVOKE_ID else None,
        block,
        only_reads=service == _GET or (service == _READ and _invokes_no_method(apdu, block)),
        try_again=apdu[:2] in (b"\xc5\x01", b"\xc7\x01") and apdu[3:4] == b"\x02",
    )


def _block_of(apdu: bytes) -> Block | None:
    layout = _BLOCKS.get(apdu[:2]) or _BLOCKS.get(apdu[:3])
    if layout is None or len(apdu) < layout[0].stop:
        return None
    number, has_data = layout
    return Block(int.from_bytes(apdu[number]), has_data, has_data and bool(apdu[3]))


def _has_ciphered_user_information(apdu: bytes) -> bool:
    try:
        return security.is_ciphered(acse.decode(apdu).user_information or b"")
    except RemoteProtocolError:
        return False


def _invokes_no_method(apdu: bytes, block: Block | None) -> bool:
    """A READ with a parameter may invoke a method, unless that selects by range or by entry."""
    if block:
        return not block.has_data
    try:
        request = xdlms.decode(apdu) if apdu[0] == _READ else None
    except RemoteProtocolError:
        return False
    return isinstance(request, xdlms.ReadRequest) and all(map(_selects, request.variables))


def _selects(access: xdlms.VariableAccess) -> bool:
    if not isinstance(access, xdlms.ParameterizedAccess):
        return True
    return access.selector in (1, 2) and (
        access.parameter.tag is Tag.STRUCTURE and len(access.parameter.value) == 4
    )
