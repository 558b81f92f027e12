"""Follows each meter's image transfer, and rebuilds its image."""

import hashlib
import itertools
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from meternet.decode.dlms.block_store import BlockStore
from meternet.decode.dlms.image_files import write_image
from meternet.decode.dlms.objects import Device, Target
from meternet.decode.dlms.services import Value
from meternet.decode.lines import INCOMPLETE
from meternet.decode.packets import Packet
from meternet.decode.reading import Context
from meternet.decode.recent import Recent
from meternet.words import plural
from protocols.dlms.axdr import Data
from protocols.dlms.classes import ImageBlock, ImageHeader
from protocols.dlms.classes import ImageTransferStatus as Status
from protocols.dlms.codes import ActionResult, Code
from protocols.dlms.schema import show_octets

MAX_TRANSFERS = 16_384
MAX_IDENTIFIER_SIZE = 255

_DIGEST_SIZE = 32
_MAX_UNANSWERED = 16
_VERIFIED, _REFUSED = "verified", "verification failed"
_VERDICTS = {
    Status.IMAGE_VERIFICATION_SUCCESSFUL: _VERIFIED,
    Status.IMAGE_ACTIVATION_INITIATED: _VERIFIED,
    Status.IMAGE_ACTIVATION_SUCCESSFUL: _VERIFIED,
    Status.IMAGE_VERIFICATION_FAILED: _REFUSED,
}


@dataclass(slots=True)
class _Transfer:
    """`begun` is a packet to the meter. `header` is `None` if the capture began later."""

    number: int
    begun: Packet
    header: ImageHeader | None
    is_told: bool = False
    is_verified: bool = False
    unanswered: list[tuple[Target, int, bytes]] = field(default_factory=list)


class _Image(NamedTuple):
    """`payload_sha256` is there if the image ends in it."""

    sha256: str
    payload_sha256: str | None


class Images:
    """Is told every entry of every request and answer, and picks those of Image transfer."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._transfers: Recent[Device, _Transfer] = Recent(MAX_TRANSFERS)
        self._proposed: Recent[Device, ImageHeader] = Recent(MAX_TRANSFERS)
        self._numbers = itertools.count()

    @cached_property
    def _store(self) -> BlockStore:
        return BlockStore()

    def asked(self, packet: Packet, device: Device, target: Target, value: Value) -> None:
        match _image_value(target, value):
            case ImageHeader(identifier, size):
                self._proposed.put(device, ImageHeader(identifier[:MAX_IDENTIFIER_SIZE], size))
            case ImageBlock(number, octets):
                transfer = self._transfers.get(device)
                if transfer is None or transfer.is_verified:  # Then this block is of another image.
                    transfer = self._begin(packet, device, None)
                digest = self._store.keep(octets)
                self._store.offer(transfer.number, number, digest)
                transfer.is_told = False
                transfer.unanswered.append((target, number, digest))
                del transfer.unanswered[:-_MAX_UNANSWERED]

    def broadcast(self, packet: Packet, target: Target, value: Value) -> None:
        if isinstance(block := _image_value(target, value), ImageBlock):
            channel = packet.source + packet.destination + str(packet.destination_port).encode()
            digest = self._store.keep(block.image_block_value)
            self._store.broadcast(channel, block.image_block_number, packet.number, digest)

    def answered(self, packet: Packet, device: Device, target: Target, value: Value) -> None:
        succeeded = not (isinstance(value, Code) and value)
        if target.member == "image_transfer_initiate":
            if (header := self._proposed.pop(device, None)) and succeeded:
                self._begin(packet.turned(), device, header)
        elif transfer := self._transfers.get(device):
            if target.member == "image_block_transfer":
                self._settle_block(transfer, target, succeeded)
            elif not transfer.is_told:
                self._take_news(packet, transfer, target, value, succeeded)

    def finish(self, last: Packet) -> None:
        for transfer in self._transfers.values():
            self._tell(last, transfer)

    def close(self) -> None:
        if "_store" in vars(self):
            self._store.close()

    def _begin(self, packet: Packet, device: Device, header: ImageHeader | None) -> _Transfer:
        transfer = _Transfer(next(self._numbers), replace(packet, fate="", octets=b""), header)
        for old in filter(
            None, (self._transfers.get(device), self._transfers.put(device, transfer))
        ):
            if old.header != header or self._store.confirmed(old.number):  # Or it is only a retry.
                self._tell(packet, old)
            self._store.forget(old.number)
        return transfer

    def _settle_block(self, transfer: _Transfer, target: Target, succeeded: bool) -> None:
        for index, (asked, number, digest) in enumerate(transfer.unanswered):
            if asked is target:
                del transfer.unanswered[index]
                if succeeded:
                    self._store.confirm(transfer.number, number, digest)
                else:
                    self._store.withdraw(transfer.number, number)
                return

    def _take_news(
        self, packet: Packet, transfer: _Transfer, target: Target, value: Value, succeeded: bool
    ) -> None:
        match target.member, _image_value(target, value):
            case "image_transferred_blocks_status", str(bits):
                self._store.note_status(transfer.number, bits)
            case "image_transfer_status", Status() as status if status in _VERDICTS:
                self._tell(packet, transfer, _VERDICTS[status])
            case "image_verify" | "image_activate", _ if succeeded:
                self._tell(packet, transfer, _VERIFIED)
            case "image_verify", _ if value == ActionResult.OTHER_REASON:
                self._tell(packet, transfer, _REFUSED)

    def _tell(self, now: Packet, transfer: _Transfer, verdict: str = "") -> None:
        if transfer.is_told:
            return
        transfer.is_told, transfer.is_verified = True, verdict == _VERIFIED
        meter = self._context.name_of(transfer.begun.destination)
        identifier, size = transfer.header or (None, None)
        details: dict[str, Any] = {"meter": meter, "identifier": identifier, "size": size}
        details |= {"verified": {_VERIFIED: True, _REFUSED: False}.get(verdict)}
        details |= {"complete": False, "image_sha256": None, "whole_sha256": None, "file": None}
        words = self._rebuild(transfer, verdict, details)
        if transfer.header:
            words = f"{show_octets(transfer.header[0])}, {plural(size or 0, 'byte')}, {words}"
        packet = replace(transfer.begun, number=now.number, time_s=now.time_s)
        marks = () if details["complete"] else (INCOMPLETE,)
        self._context.tell(packet, "dlms", "image", words, *marks, **details)

    def _rebuild(self, transfer: _Transfer, verdict: str, details: dict[str, Any]) -> str:
        """Fills in `details`, and says the same in words."""
        confirmed = self._store.confirmed(transfer.number)
        progress = f"the meter confirmed {plural(confirmed, 'block')}"
        if transfer.header is None:
            return f"the capture lacks the start of the transfer; {progress}"
        identifier, size = transfer.header
        found = self._candidates(transfer, size)
        if len(found) > 1:
            return "the capture does not show which of several broadcasts reached this meter"
        if not found:
            return ", ".join(filter(None, (verdict, f"the capture lacks blocks; {progress}")))
        ((image, (channel, count)),) = found.items()
        if verdict != _VERIFIED and confirmed < count:
            return ", ".join(filter(None, (verdict, f"{progress} of {count:,}")))
        details |= {"complete": True, "whole_sha256": image.sha256}
        details |= {"image_sha256": image.payload_sha256}
        if self._context.images:
            blocks = self._store.blocks(transfer.number, channel, transfer.begun.number)
            octets = (block for _, block in itertools.islice(blocks, count))
            kept = size - _DIGEST_SIZE if image.payload_sha256 else size
            names = details["meter"], show_octets(identifier)
            details["file"] = str(write_image(self._context.images, *names, octets, kept))
        verdict = verdict or "not seen verified"
        if image.payload_sha256:
            return f"{verdict}, SHA-256 {image.payload_sha256}"
        return f"{verdict}, does not end in its digest; SHA-256 of all bytes {image.sha256}"

    def _candidates(self, transfer: _Transfer, size: int) -> dict[_Image, tuple[bytes, int]]:
        """Each image that the blocks can make, with its broadcast channel and number of blocks."""
        found: dict[_Image, tuple[bytes, int]] = {}
        for channel in (b"", *self._store.channels(transfer.begun.number)):
            if whole := self._hash(transfer, channel, size):
                found[whole[0]] = channel, whole[1]
                if not channel:
                    break
        return {image: how for image, how in found.items() if image.payload_sha256} or found

    def _hash(self, transfer: _Transfer, channel: bytes, size: int) -> tuple[_Image, int] | None:
        digest, tail, reached = hashlib.sha256(), b"", 0
        blocks = self._store.blocks(transfer.number, channel, transfer.begun.number)
        for expected, (number, octets) in enumerate(blocks):
            reached += len(octets)
            if number != expected or reached > size:
                return None
            tail += octets
            digest.update(tail[:-_DIGEST_SIZE])
            tail = tail[-_DIGEST_SIZE:]
            if reached == size:
                payload_sha256 = digest.hexdigest() if digest.digest() == tail else None
                digest.update(tail)
                return _Image(digest.hexdigest(), payload_sha256), number + 1
        return None


def _image_value(target: Target, value: Value) -> Any:
    """A value of the Image transfer class as it is declared. Otherwise `None`."""
    if target.member.startswith("image_") and target.location and isinstance(value, Data):
        with suppress(ValueError):
            return target.location.type.unpack(value)
    return None
