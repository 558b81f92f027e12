"""How the meter receives, verifies and activates a firmware image."""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass

from nodes import clock
from nodes.metering.events import Event
from nodes.metering.records import Records
from protocols.dlms.axdr import Data
from protocols.dlms.classes import ImageBlock, ImageHeader, ImageInfo
from protocols.dlms.classes import ImageTransferStatus as Status
from protocols.dlms.classes.image_transfer import IMAGE_HEADER, IMAGE_INFO
from protocols.dlms.codes import ActionResult
from protocols.dlms.device import CosemObject
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.schema import BOOLEAN, Array, Enumeration, Structure, show_octets

log = logging.getLogger(__name__)

BLOCK_SIZE = 1024
"""A ciphered request with one block is at most 1,086 bytes with its wrapper. A TCP segment holds
1,208 at IPv6's smallest MTU, with timestamps."""

DIGEST_SIZE = hashlib.sha256().digest_size
MAX_IMAGE_SIZE = 16 * 1024 * 1024 + DIGEST_SIZE
MAX_IDENTIFIER_SIZE = 255

_KEPT = Structure(
    lambda *parts: parts, (BOOLEAN, Enumeration(Status), Array(IMAGE_HEADER), Array(IMAGE_INFO))
)


@dataclass(frozen=True)
class Timings:
    """How long an update takes the meter.

    With `verify_s` or `install_s` above zero, the method answers temporary-failure and the client
    follows the status. Then the meter serves on for `grace_s`, and is away for `boot_s`.
    """

    verify_s: float = 0.0
    install_s: float = 0.0
    grace_s: float = 3.0
    boot_s: float = 1.0


class ImageTransfer(CosemObject):
    """An image is a payload followed by its SHA-256, which also serves as its signature.

    `records` has the blocks that have come, by number.
    """

    image_block_size = BLOCK_SIZE
    image_to_activate_info: tuple[ImageInfo, ...]
    _header: ImageHeader | None

    def __init__(
        self,
        instance: Instance,
        timings: Timings,
        activate: Callable[[ImageInfo], None],
        report: Callable[[Event], None] = lambda _: None,
    ) -> None:
        super().__init__(instance)
        self._timings = timings
        self._activate = activate
        self._report = report
        self.records = Records()
        self._enabled = True
        self._status = Status.IMAGE_TRANSFER_NOT_INITIATED
        # While the meter works, it shows the first of these until the second has come.
        self._working: tuple[Status, float] | None = None
        self._hold(None)

    @property
    def image_transferred_blocks_status(self) -> str:
        held = self.records.held
        return "".join("1" if number in held else "0" for number in range(self._count))

    @property
    def image_first_not_transferred_block_number(self) -> int:
        return (self.image_transferred_blocks_status + "0").index("0")

    @property
    def image_transfer_enabled(self) -> bool:
        return self._enabled

    @image_transfer_enabled.setter
    def image_transfer_enabled(self, enabled: bool) -> None:
        self._enabled = enabled
        if not enabled and not self._awaits_reboot:
            self._hold(None)
            self._enter(Status.IMAGE_TRANSFER_NOT_INITIATED)

    @property
    def image_transfer_status(self) -> Status:
        if self._working and clock.monotonic() < self._working[1]:
            return self._working[0]
        return self._status

    def image_transfer_initiate(self, header: ImageHeader) -> None:
        """Always starts afresh. A client resumes by reading the bitmap, without calling this."""
        self._require_enabled()
        self._require_idle()
        identifier, size = header
        if not (0 < size <= MAX_IMAGE_SIZE and 0 < len(identifier) <= MAX_IDENTIFIER_SIZE):
            log.warning("refused an image of %d bytes, its identifier of %d", size, len(identifier))
            raise Refusal(ActionResult.OTHER_REASON)
        log.info("receiving image %s of %d bytes", show_octets(identifier), size)
        self._hold(header)
        self._enter(Status.IMAGE_TRANSFER_INITIATED)

    def image_block_transfer(self, block: ImageBlock) -> None:
        size = self._require_image().image_size
        self._require_idle()
        number, value = block
        if not value or len(value) != min(BLOCK_SIZE, size - number * BLOCK_SIZE):
            raise Refusal(ActionResult.OTHER_REASON)
        if value != self.records.get(number):
            self.records[number] = value
            self.image_to_activate_info = ()
            self._enter(Status.IMAGE_TRANSFER_INITIATED)

    def image_verify(self, _: int) -> None:
        header = self._require_image()
        self._require_idle()
        if self._status is Status.IMAGE_VERIFICATION_SUCCESSFUL:
            return
        sound = self._verify(header)
        self._enter(
            Status.IMAGE_VERIFICATION_SUCCESSFUL if sound else Status.IMAGE_VERIFICATION_FAILED
        )
        self._work(Status.IMAGE_VERIFICATION_INITIATED, self._timings.verify_s)
        if not sound:
            raise Refusal(ActionResult.OTHER_REASON)

    def image_activate(self, _: int) -> None:
        """Verifies first, if the client has not."""
        header = self._require_image()
        if self._awaits_reboot and self.image_transfer_status is self._status:
            return
        self._require_idle()
        if not (self.image_to_activate_info or self._verify(header)):
            self._enter(Status.IMAGE_ACTIVATION_FAILED)
            raise Refusal(ActionResult.OTHER_REASON)
        self._enter(Status.IMAGE_ACTIVATION_SUCCESSFUL)
        self._report(Event.FIRMWARE_ACTIVATED)
        self._activate(self.image_to_activate_info[0])
        self._work(Status.IMAGE_ACTIVATION_INITIATED, self._timings.install_s)

    @property
    def activated_image(self) -> ImageInfo | None:
        """The image that the next boot runs, if one has been activated since the last."""
        return self.image_to_activate_info[0] if self._awaits_reboot else None

    def booted(self) -> None:
        """The image now runs, so none is left to activate. The status stays."""
        self._hold(None)

    def snapshot(self) -> Data:
        headers = [self._header] if self._header else []
        return _KEPT.pack((self._enabled, self._status, headers, self.image_to_activate_info))

    def restore(self, snapshot: Data) -> None:
        self._enabled, self._status, headers, self.image_to_activate_info = _KEPT.unpack(snapshot)
        self._header = headers[0] if headers else None

    @property
    def _count(self) -> int:
        return -(-self._header.image_size // BLOCK_SIZE) if self._header else 0

    @property
    def _awaits_reboot(self) -> bool:
        return self._status is Status.IMAGE_ACTIVATION_SUCCESSFUL and self._header is not None

    def _hold(self, header: ImageHeader | None) -> None:
        self._header = header
        self.records.clear()
        self.image_to_activate_info = ()

    def _enter(self, status: Status) -> None:
        self._status, self._working = status, None

    def _work(self, showing: Status, duration_s: float) -> None:
        if duration_s:
            self._working = showing, clock.monotonic() + duration_s
            raise Refusal(ActionResult.TEMPORARY_FAILURE)

    def _verify(self, header: ImageHeader) -> bool:
        sound = self._is_sound(header)
        self._report(Event.FIRMWARE_VERIFIED if sound else Event.FIRMWARE_VERIFICATION_FAILED)
        return sound

    def _is_sound(self, header: ImageHeader) -> bool:
        if missing := self._count - len(self.records):
            log.warning("verification failed: %d blocks are missing", missing)
            return False
        image = b"".join(self.records[number] for number in range(self._count))
        digest = image[-DIGEST_SIZE:]
        if hashlib.sha256(memoryview(image)[:-DIGEST_SIZE]).digest() != digest:
            log.warning("verification failed: the image does not end in its payload's SHA-256")
            return False
        log.info("verified image %s", show_octets(header.image_identifier))
        self.image_to_activate_info = (ImageInfo(len(image), header.image_identifier, digest),)
        return True

    def _require_enabled(self) -> None:
        if not self._enabled:
            raise Refusal(ActionResult.READ_WRITE_DENIED)

    def _require_image(self) -> ImageHeader:
        self._require_enabled()
        if self._header is None:
            raise Refusal(ActionResult.OBJECT_UNAVAILABLE)
        return self._header

    def _require_idle(self) -> None:
        if self._awaits_reboot or self.image_transfer_status is not self._status:
            raise Refusal(ActionResult.TEMPORARY_FAILURE)
