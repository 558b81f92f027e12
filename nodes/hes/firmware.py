"""A firmware push to one meter, by the Image transfer class's standard sequence."""

import asyncio
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain

from nodes import clock
from nodes.hes.doubts import doubt_about
from nodes.hes.errors import Busy, Failure, Refused, Setback
from nodes.hes.notes import Notes
from nodes.hes.session import Session
from nodes.hes.timings import Timings
from nodes.messages import PushFirmware
from nodes.meter.defaults import FIRMWARE_VERSION, IMAGE_TRANSFER
from protocols.dlms.classes import ImageBlock, ImageHeader
from protocols.dlms.classes import ImageTransferStatus as Status
from protocols.dlms.schema import show_octets

log = logging.getLogger(__name__)

MAX_PASSES = 5
"""How often one attempt sends the blocks that the meter says it lacks."""


class FirmwarePush:
    """Notes how far it came, so that each attempt goes on where the last one stopped.

    `advance` is told the share of blocks that the meter holds. `doubt` is told what a user must
    know if the push is given up from then on.
    """

    def __init__(
        self,
        operation: PushFirmware,
        session: Session,
        timings: Timings,
        advance: Callable[[float], None],
        doubt: Callable[[str], None],
        notes: Notes | None = None,
    ) -> None:
        self._version = operation.version
        self._identifier = operation.version.encode()
        self._image = operation.image
        self._session = session
        self._name = session.target.name
        self._timings = timings
        self._advance = advance
        self._doubt = partial(doubt, doubt_about(operation))
        self._notes = notes or Notes()

    async def prepare(self) -> None:
        """Have the meter ready for blocks, which a broadcast then brings."""
        if not self._notes.block_size:
            await self._session.open()
            await self._initiate()

    async def attempt(self) -> str:
        if self._notes.old_identifier is not None:
            # The first look is at once, or an attempt with a short timeout would only ever pause.
            await self._confirm(chain([0.0], self._pauses()))
            return self._version
        await self._session.open()
        await self._transfer()
        await self._verify()
        await self._check_identity()
        self._notes.old_identifier = await self._session.read(FIRMWARE_VERSION, "value")
        self._doubt()
        await self._activate()
        # A link that cannot see the meter go has to look for it, at short intervals at first.
        steady_s = 0.0 if self._session.line.sees_drops else self._timings.reboot_starts_s
        await self._session.wait_until_dropped(self._timings.reboot_starts_s)
        await self._confirm(self._pauses(steady_s))
        return self._version

    async def _transfer(self) -> None:
        missing: Sequence[int]
        size = self._notes.block_size
        if size and await self._status() is not Status.IMAGE_TRANSFER_NOT_INITIATED:
            missing = await self._missing(size)
            log.info("%s: resuming with %d blocks to go", self._name, len(missing))
        else:
            size = await self._initiate()
            missing = self._numbers(size)
        count = len(self._numbers(size))
        for _ in range(MAX_PASSES):
            if not missing:
                return
            for held, number in enumerate(missing, count - len(missing) + 1):
                block = ImageBlock(number, self._image[number * size : (number + 1) * size])
                await self._session.invoke(IMAGE_TRANSFER, "image_block_transfer", block)
                self._advance(held / count)
            missing = await self._missing(size)
        if missing:
            raise Failure(f"the meter still lacks {len(missing)} blocks after {MAX_PASSES} passes")

    async def _initiate(self) -> int:
        self._notes.block_size = None
        if not await self._session.read(IMAGE_TRANSFER, "image_transfer_enabled"):
            raise Failure("image transfer is disabled on the meter")
        block_size: int = await self._session.read(IMAGE_TRANSFER, "image_block_size")
        if not block_size:
            raise Failure("the meter's image_block_size is 0")
        header = ImageHeader(self._identifier, len(self._image))
        try:
            await self._session.invoke(IMAGE_TRANSFER, "image_transfer_initiate", header)
        except Refused as refused:
            raise Failure(
                f"{refused}, for an image of {len(self._image)} bytes "
                f"with an identifier of {len(self._identifier)}"
            ) from None
        self._notes.block_size = block_size
        self._advance(0)
        return block_size

    def _numbers(self, block_size: int) -> range:
        return range(-(-len(self._image) // block_size))

    async def _missing(self, block_size: int) -> list[int]:
        bitmap = await self._session.read(IMAGE_TRANSFER, "image_transferred_blocks_status")
        return [n for n in self._numbers(block_size) if bitmap[n : n + 1] != "1"]

    async def _verify(self) -> None:
        try:
            await self._session.invoke(IMAGE_TRANSFER, "image_verify")
        except Refused as refused:
            raise await self._explained(refused) from None
        except Busy:
            for pause_s in self._pauses():
                await asyncio.sleep(pause_s)
                if (status := await self._status()) is not Status.IMAGE_VERIFICATION_INITIATED:
                    break
            else:
                raise Setback(f"still verifying after {self._timings.patience_s:g} s") from None
            if status is not Status.IMAGE_VERIFICATION_SUCCESSFUL:
                raise Failure(f"image_verify ended with the status {status}") from None
        log.info("%s: verified image %s", self._name, self._version)

    async def _check_identity(self) -> None:
        images = await self._session.read(IMAGE_TRANSFER, "image_to_activate_info")
        if [image[:2] for image in images] != [(len(self._image), self._identifier)]:
            held = ", ".join(f"{show_octets(x.identification)} of {x.size} bytes" for x in images)
            raise Failure(
                f"the meter would activate {held or 'nothing'}, "
                f"not {self._version} of {len(self._image)} bytes"
            )

    async def _activate(self) -> None:
        try:
            with suppress(Busy):  # The meter is at it, and `_confirm` follows the status.
                await self._session.invoke(IMAGE_TRANSFER, "image_activate")
        except Refused as refused:
            raise await self._explained(refused) from None
        log.info("%s: activated; waiting for the reboot", self._name)

    async def _confirm(self, pauses: Iterator[float]) -> None:
        """Look until the meter runs the image. A meter that is away is expected here."""
        cause = ""
        for pause_s in pauses:
            await asyncio.sleep(pause_s)
            try:
                await self._session.open()
                if await self._has_rebooted():
                    return
                cause = "the meter has not rebooted"
                await self._session.wait_until_dropped(self._timings.reboot_starts_s)
            except Setback as setback:
                cause = str(setback)
                self._session.abort()
        raise Setback(f"activation not confirmed within {self._timings.patience_s:g} s: {cause}")

    async def _has_rebooted(self) -> bool:
        running = await self._session.read(FIRMWARE_VERSION, "value")
        if running == self._identifier != self._notes.old_identifier:
            return True
        status = await self._status()
        if status is Status.IMAGE_VERIFICATION_SUCCESSFUL:  # Our request never arrived.
            await self._check_identity()
            await self._activate()
            return False
        if status is Status.IMAGE_ACTIVATION_INITIATED:
            return False
        if status is Status.IMAGE_ACTIVATION_SUCCESSFUL:
            # When a version replaces itself, only this tells before from after.
            if await self._session.read(IMAGE_TRANSFER, "image_to_activate_info"):
                return False
            if running == self._identifier:
                return True
        raise Failure(
            f"after image_activate the meter runs {show_octets(running)}, with the status {status}"
        )

    async def _status(self) -> Status:
        return Status(await self._session.read(IMAGE_TRANSFER, "image_transfer_status"))

    async def _explained(self, refused: Refused) -> Failure:
        """The refusal stands even if the status cannot be had."""
        try:
            return Failure(f"{refused}, with the status {await self._status()}")
        except Setback:
            self._session.abort()
            return refused

    def _pauses(self, steady_s: float = 0.0) -> Iterator[float]:
        """The pause before each look, until patience is at an end. It grows after `steady_s`."""
        began_at = clock.monotonic()
        pause_s = self._timings.first_poll_s
        while clock.monotonic() - began_at < self._timings.patience_s:
            yield pause_s
            if clock.monotonic() - began_at >= steady_s:
                pause_s = min(pause_s * 1.5, self._timings.longest_poll_s)
