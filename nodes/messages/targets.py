"""A meter as its client knows it."""

from dataclasses import dataclass, field
from typing import Literal

from protocols.dlms.security import Keys

Security = Literal["none", "lls", "hls-gmac"]
Transport = Literal["tcp", "udp", "hdlc", "serial"]
"""The wrapper over TCP or UDP, or HDLC over TCP or a serial port."""


@dataclass(frozen=True)
class Secrets:
    """What a meter leaves the factory with. The defaults are the published test credentials."""

    encryption_key: bytes = field(default=bytes(range(0x10)), repr=False)
    authentication_key: bytes = field(default=bytes(range(0xD0, 0xE0)), repr=False)
    master_key: bytes = field(default=bytes(range(0x00, 0x100, 0x11)), repr=False)
    password: bytes = field(default=b"12345678", repr=False)

    @property
    def keys(self) -> Keys:
        return Keys(self.encryption_key, self.authentication_key)


@dataclass(frozen=True)
class Target:
    """`via` names the AP that the HES hands the work to, if it does not do it itself."""

    name: str
    address: str
    security: Security = "hls-gmac"
    port: int = 4059
    transport: Transport = "tcp"
    secrets: Secrets = Secrets()
    via: str | None = None
