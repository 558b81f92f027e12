"""A meter as its client knows it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from protocols.dlms.security import Keys

MeterProtocol = Literal["dlms", "iec62056-21", "c12.18", "c12.22"]
Security = Literal["none", "lls", "hls-gmac"]
C12Security = Literal["none", "clear", "authenticated", "encrypted"]
"""From the least to the most. All but `none` take the password. C12.18 ends at `clear`."""
Transport = Literal["tcp", "udp", "hdlc", "serial"]
"""For DLMS: the wrapper over TCP or UDP, or HDLC over TCP or a serial port."""
DaylightSaving = Literal["none", "eu", "us"]

USUAL_PORTS: Mapping[MeterProtocol, int] = {
    "dlms": 4059,
    "iec62056-21": 5000,
    "c12.18": 1153,
    "c12.22": 1153,
}


@dataclass(frozen=True)
class Secrets:
    """What a meter leaves the factory with. The defaults are the published test credentials."""

    encryption_key: bytes = field(default=bytes(range(0x10)), repr=False)
    authentication_key: bytes = field(default=bytes(range(0xD0, 0xE0)), repr=False)
    master_key: bytes = field(default=bytes(range(0x00, 0x100, 0x11)), repr=False)
    password: bytes = field(default=b"12345678", repr=False)
    iec_password: bytes = field(default=b"0" * 8, repr=False)
    c12_password: bytes = field(default=b"0" * 20, repr=False)
    c12_key: bytes = field(default=bytes(range(1, 9)) * 2, repr=False)

    @property
    def keys(self) -> Keys:
        return Keys(self.encryption_key, self.authentication_key)

    def with_password(self, password: bytes) -> "Secrets":
        """The same one in every protocol."""
        return replace(self, password=password, iec_password=password, c12_password=password)


@dataclass(frozen=True)
class Target:
    """`via` names the AP that the HES hands the work to, if it does not do it itself.

    A meter of another protocol than DLMS tells only its local time, so its client is told the
    zone. `None` leaves that unknown. `tables` declares the manufacturer's C12.19 tables.
    """

    name: str
    address: str
    security: Security = "hls-gmac"
    port: int = 4059
    transport: Transport = "tcp"
    secrets: Secrets = Secrets()
    via: str | None = None
    protocol: MeterProtocol = "dlms"
    c12_security: C12Security = "clear"
    utc_offset_min: int | None = None
    daylight_saving: DaylightSaving = "none"
    tables: str = field(default="", repr=False)
    ap_title: str | None = None
