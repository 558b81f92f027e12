"""The APDUs between one client and one logical device: joined, deciphered and counted."""

from functools import cached_property, lru_cache
from typing import Any

from meternet.decode.dlms import apdus
from meternet.decode.dlms.apdus import REPLY_TO_HLS, Apdu
from meternet.decode.dlms.ciphering import KEY_TRANSFER, Decipherer, Learnt
from meternet.decode.dlms.general_blocks import Joiner
from meternet.decode.dlms.images import Images
from meternet.decode.dlms.narrator import Narrator
from meternet.decode.dlms.objects import Catalogue
from meternet.decode.dlms.repeats import Repeats
from meternet.decode.lines import REPEATED, UNDECIPHERED
from meternet.decode.packets import Packet
from meternet.decode.reading import Context
from meternet.decode.recent import Recent
from meternet.decode.tally import DLMS, OTHER, PAYLOAD, SENT_AGAIN, Remark
from meternet.words import plural
from protocols.dlms import acse, security, xdlms
from protocols.dlms.classes import SECURITY_SETUP
from protocols.dlms.errors import DecipheringError, DlmsError, RemoteProtocolError
from protocols.dlms.security import Ciphered

MAX_ASSOCIATIONS = 64
"""On one connection."""

# A fleet is sent the same few APDUs over and over, so each is parsed once.
_CACHED_APDUS, _LONGEST_CACHED = 512, 1200
_ASSOCIATION_COST = 2048
_ACSE = (acse.Aarq, acse.Aare, acse.Rlrq, acse.Rlre)


class Shared:
    """What all the associations of a capture have in common."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.learnt, self.catalogue, self.images = Learnt(), Catalogue(), Images(context)
        self.parse = context.dissectors.get("dlms", apdus.parse)
        self._recall = lru_cache(_CACHED_APDUS)(self._weigh)

    def read(self, apdu: bytes) -> tuple[Apdu, int]:
        """The message in a clear APDU, and the size of its payload."""
        return self._recall(apdu) if len(apdu) <= _LONGEST_CACHED else self._weigh(apdu)

    def _weigh(self, apdu: bytes) -> tuple[Apdu, int]:
        message = self.parse(apdu)
        return message, min(apdus.payload_size(message), len(apdu))


class Association:
    """`ports` are the wPorts or upper HDLC addresses of side 0 and 1.

    It is given APDUs whose bytes count as DLMS, and moves those that are something else.
    """

    def __init__(self, shared: Shared, ports: tuple[int, int], physical_address: int) -> None:
        self._shared, self._context, self._tally = shared, shared.context, shared.context.tally
        self._decipherer = Decipherer(shared.context, shared.learnt)
        self._joiners: tuple[Joiner, ...] = ()
        self._is_authenticating = False
        self._narrator = None
        if shared.context.narrates:
            parts = shared.context, shared.catalogue, shared.images
            self._narrator = Narrator(*parts, ports, physical_address)

    @cached_property
    def repeats(self) -> Repeats:
        return Repeats()

    @property
    def held(self) -> int:
        parts = *self._joiners, self._narrator, vars(self).get("repeats")
        return _ASSOCIATION_COST + sum(part.held for part in parts if part)

    def take(self, packet: Packet, side: int, apdu: bytes, **details: Any) -> None:
        try:
            if security.is_ciphered(apdu):
                ciphered = self._shared.parse(apdu)
                if self._narrator:
                    details["ciphering"] = apdus.form_of(apdu)
                    details["invocation_counter"] = ciphered.invocation_counter
                try:
                    apdu = self._decipherer.open(packet, side, ciphered)
                except DecipheringError as error:
                    return self._hide(packet, apdu, ciphered, str(error), details)
            message, payload_size = self._shared.read(apdu)
        except DlmsError as error:
            return self._give_up(packet, len(apdu), f"{apdus.name_of(apdu) or 'APDU'}: {error}")
        if isinstance(message, _ACSE):
            return self._take_acse(packet, side, apdu, message, details)
        is_block = isinstance(message, xdlms.GeneralBlockTransfer)
        if not isinstance(message, xdlms.Message) or (is_block and "general_blocks" in details):
            return self._give_up(packet, len(apdu), f"{apdus.name_of(apdu)} inside another")
        if isinstance(message, xdlms.GeneralBlockTransfer):
            return self._take_block(packet, side, message)
        if self._joiners and self._joiners[1 - side].is_done:
            self._joiners[1 - side].drop()
        if not self._is_part_of_authentication(message):
            self._tally.move(payload_size, DLMS, PAYLOAD)
        if isinstance(message, xdlms.ActionRequestNormal) and _transfers_keys(message):
            assert message.parameter
            self._decipherer.note_key_transfer(packet.destination, message.parameter)
        if self._narrator:
            self._narrator.tell_service(packet, side, apdus.name_of(apdu), message, details)
        return None

    def forget_requests(self) -> None:
        """After bytes that could not be read, an answer may be to a request that we did not see."""
        if self._narrator:
            self._narrator.forget_requests()

    def end(self, packet: Packet, side: int) -> None:
        if self._joiners:
            self._drop_blocks(packet, self._joiners[side])

    def _is_part_of_authentication(self, message: xdlms.Message) -> bool:
        """The answers to the challenges of HLS are a method's data in form only."""
        if isinstance(message, xdlms.ActionRequestNormal):
            self._is_authenticating = message.method == REPLY_TO_HLS
            return self._is_authenticating
        return self._is_authenticating and isinstance(message, xdlms.ActionResponseNormal)

    def _take_acse(
        self, packet: Packet, side: int, apdu: bytes, message: acse.Message, details: dict[str, Any]
    ) -> None:
        if isinstance(message, acse.Aarq | acse.Aare):
            self._decipherer.note_title(packet, side, message.system_title)
        terms, problem = None, ""
        try:
            if information := message.user_information:
                terms = self._shared.parse(information)
            if isinstance(terms, Ciphered):
                terms = self._shared.parse(self._decipherer.open(packet, side, terms))
        except RemoteProtocolError as error:
            problem = str(error)
            is_ciphered = isinstance(terms, Ciphered)
            self._tally.remarks[Remark.UNDECIPHERED if is_ciphered else Remark.UNREADABLE] += 1
        if isinstance(message, acse.Aarq):
            key = terms.dedicated_key if isinstance(terms, xdlms.InitiateRequest) else None
            self._decipherer.note_dedicated_key(key)
        if self._narrator:
            name = apdus.name_of(apdu)
            self._narrator.tell_acse(packet, side, name, message, terms, problem, details)

    def _take_block(self, packet: Packet, side: int, block: xdlms.GeneralBlockTransfer) -> None:
        self._joiners = self._joiners or (Joiner(), Joiner())
        own, other = self._joiners[side], self._joiners[1 - side]
        number, size = block.block_number, len(block.block_data)
        text = f"block {number}, {plural(size, 'byte')}"
        if size and own.has(block):
            self._tally.retransmissions += 1
            self._tally.move(size, DLMS, SENT_AGAIN)
            return self._context.tell(packet, "dlms", "general-block", text, REPEATED, block=number)
        if size and own.is_ended_by(block):
            self._drop_blocks(packet, own)
        if size and other.is_done:
            other.drop()
        if (apdu := own.add(block)) is not None:
            return self.take(packet, side, apdu, general_blocks=True)
        text = text if size else f"has block {block.block_number_ack}"
        return self._context.tell(packet, "dlms", "general-block", text, block=number)

    def _drop_blocks(self, packet: Packet, joiner: Joiner) -> None:
        if size := joiner.drop():
            self._tally.move(size, DLMS, OTHER)
            text = f"{plural(size, 'byte')} in general blocks that make no whole APDU"
            self._context.cannot_read(packet, "dlms", text)

    def _hide(
        self, packet: Packet, apdu: bytes, ciphered: Ciphered, why: str, details: dict[str, Any]
    ) -> None:
        self.forget_requests()
        self._tally.remarks[Remark.UNDECIPHERED] += 1
        self._tally.move(ciphered.plain_size, DLMS, OTHER)
        text = f"{plural(ciphered.plain_size, 'byte')}: {why}"
        self._context.tell(packet, "dlms", apdus.name_of(apdu), text, UNDECIPHERED, **details)

    def _give_up(self, packet: Packet, size: int, why: str) -> None:
        self.forget_requests()
        self._tally.move(size, DLMS, OTHER)
        self._context.cannot_read(packet, "dlms", why)


class Associations:
    """Those of one connection."""

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._open: Recent[tuple[int, int, int], Association] = Recent(MAX_ASSOCIATIONS)

    @property
    def held(self) -> int:
        return sum(each.held for each in self._open.values())

    def of(self, side: int, source: int, destination: int, physical: int = 0) -> Association:
        key = (destination, source, physical) if side else (source, destination, physical)
        if (found := self._open.get(key)) is None:
            self._open.put(key, found := Association(self._shared, key[:2], physical))
        return found

    def knows(self, side: int, source: int, destination: int) -> bool:
        return ((destination, source, 0) if side else (source, destination, 0)) in self._open

    def forget_requests(self) -> None:
        for each in self._open.values():
            each.forget_requests()

    def end(self, packet: Packet, side: int) -> None:
        for each in self._open.values():
            each.end(packet, side)


def _transfers_keys(request: xdlms.ActionRequestNormal) -> bool:
    class_id, _, index = request.method
    is_the_method = class_id == SECURITY_SETUP.class_id and index == KEY_TRANSFER.index
    return is_the_method and request.parameter is not None
