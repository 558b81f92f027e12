"""The default meter's objects and accounts, put together."""

import random
from collections.abc import Callable

from nodes.messages import MeterConfig, Secrets, Security
from nodes.meter import defaults
from nodes.meter.image_transfer import ImageTransfer, Timings
from nodes.meter.objects import Clock, DisconnectControl, InvocationCounter, Stored
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import ImageInfo
from protocols.dlms.codes import Mechanism
from protocols.dlms.device import Account, LogicalDevice, PhysicalDevice
from protocols.dlms.interface import Access
from protocols.dlms.security import Keys, Sender

FACTORY_VERSION = b"1.0.0"

MAX_PDU_SIZE = 1200
"""With the wrapper, one full TCP segment at IPv6's smallest MTU."""

_MANUFACTURER = b"MNT"
_PAYLOAD_SIZES = {4: 640, 9: 20_480}
_PUBLIC = (defaults.CLOCK, defaults.LOGICAL_DEVICE_NAME, defaults.INVOCATION_COUNTER)
_ADMITTED: dict[Security, frozenset[Mechanism]] = {
    "none": frozenset({Mechanism.NONE, Mechanism.LLS, Mechanism.HLS_GMAC}),
    "lls": frozenset({Mechanism.LLS, Mechanism.HLS_GMAC}),
    "hls-gmac": frozenset({Mechanism.HLS_GMAC}),
}


class Model:
    """All that a meter keeps across a reboot. `activate` is told of each activated image."""

    def __init__(
        self, config: MeterConfig, timings: Timings, activate: Callable[[ImageInfo], None]
    ) -> None:
        number = config.identity.number
        accounts = _accounts(config.security, config.secrets)
        self.image_sha256 = ""
        self.firmware_version = Stored(defaults.FIRMWARE_VERSION, FACTORY_VERSION)
        self.relay = DisconnectControl(defaults.RELAY)
        self._image_transfer = ImageTransfer(defaults.IMAGE_TRANSFER, timings, activate)
        objects = [
            Clock(defaults.CLOCK),
            Stored(defaults.LOGICAL_DEVICE_NAME, _MANUFACTURER + b"%013d" % number),
            InvocationCounter(
                defaults.INVOCATION_COUNTER, accounts[defaults.MANAGEMENT_CLIENT].guard
            ),
            *_device_ids(number, config.identity.seed),
            self.firmware_version,
            self.relay,
            self._image_transfer,
        ]
        # Meters share a key, so only their system titles keep their nonces apart.
        sender = Sender(_MANUFACTURER + number.to_bytes(5))
        self.device = LogicalDevice(objects, accounts, sender, MAX_PDU_SIZE)
        self.physical = PhysicalDevice()
        self.physical.add(defaults.LOGICAL_DEVICE, self.device)

    def commit(self) -> None:
        """Store what has changed. Call it after each request, before the answer is sent."""

    def close(self) -> None:
        """Let go of the stored state."""

    def boot_into(self, image: ImageInfo) -> None:
        self.firmware_version.value = image.identification
        self.image_sha256 = image.signature.hex()
        self._image_transfer.booted()


def _accounts(security: Security, secrets: Secrets) -> dict[int, Account]:
    keys = Keys(secrets.encryption_key, secrets.authentication_key)
    return {
        defaults.PUBLIC_CLIENT: Account(
            frozenset({Mechanism.NONE}),
            Access.READ,
            objects=frozenset(instance.logical_name for instance in _PUBLIC),
        ),
        defaults.READING_CLIENT: Account(
            frozenset({Mechanism.LLS}), Access.READ, password=secrets.password
        ),
        defaults.MANAGEMENT_CLIENT: Account(
            _ADMITTED[security],
            Access.READ_WRITE,
            password=secrets.password,
            keys=keys,
            master_key=secrets.master_key,
        ),
    }


def _device_ids(number: int, seed: int) -> list[Stored[Data]]:
    rng = random.Random(f"{seed}/meter/{number}")
    values = {index: rng.randbytes(size) for index, size in _PAYLOAD_SIZES.items()}
    values[0] = _MANUFACTURER + b"%08d" % number
    return [
        Stored(instance, Data(Tag.OCTET_STRING, values.get(index, b"")))
        for index, instance in enumerate(defaults.DEVICE_IDS)
    ]
