"""What the testbed tells a node program, and what it hears back.

These travel over a Unix socket, never over a shaped link. Instants (`*_at`) are readings of the
event loop's monotonic clock, which all processes of a run share.
"""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

from protocols.dlms.axdr import Data
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys
from protocols.dlms.units import ScalerUnit

Security = Literal["none", "lls", "hls-gmac"]
Transport = Literal["tcp", "udp", "hdlc", "serial"]
"""The wrapper over TCP or UDP, or HDLC over TCP or a serial port."""
Consumption = Literal["residential", "industrial", "solar"]
DaylightSaving = Literal["none", "eu", "us"]


@dataclass(frozen=True)
class Identity:
    """Who a node is. `number` is unique in a run, from 1; `seed` is the run's."""

    name: str
    number: int
    address: str
    seed: int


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
class ClockConfig:
    """`offset_s` is how far ahead the clock starts. `utc_offset_min` is 120 for UTC+2."""

    offset_s: float = 0.0
    drift_ppm: float = 0.0
    utc_offset_min: int = 0
    daylight_saving: DaylightSaving = "none"


@dataclass(frozen=True)
class DeclaredObject:
    """A user's Data object or, with a `scaler_unit`, Register. It keeps the type of `value`."""

    logical_name: Obis
    value: Data
    writable: bool = False
    scaler_unit: ScalerUnit | None = None


@dataclass(frozen=True)
class PushConfig:
    """Where a meter's pushes go, and whether it sends one at each boot and at intervals."""

    address: str
    port: int = 4059
    register: bool = False
    interval_s: float | None = None


@dataclass(frozen=True)
class MeterConfig:
    """With the `serial` transport, a meter opens `serial_port`, or else makes a pseudo-terminal.

    `extension` is a Python file whose `extend(model)` adds objects. `state` is a folder. It is
    written at each request, or with `stores_at_power_loss` only when the meter is told of that.
    """

    identity: Identity
    security: Security = "hls-gmac"
    port: int = 4059
    transport: Transport = "tcp"
    serial_port: str | None = None
    baud: int = 9600
    inactivity_timeout_s: float | None = 180.0
    secrets: Secrets = Secrets()
    serial_number: str | None = None
    consumption: Consumption = "residential"
    capture_period_s: int = 900
    clock: ClockConfig = ClockConfig()
    objects: tuple[DeclaredObject, ...] = ()
    extension: Path | None = None
    push: PushConfig | None = None
    state: Path | None = None
    stores_at_power_loss: bool = False


@dataclass(frozen=True)
class HesConfig:
    """It listens for pushes, over TCP and UDP, if there are `pushing_meters`."""

    identity: Identity
    pushing_meters: tuple["Target", ...] = ()
    push_port: int = 4059


@dataclass(frozen=True)
class ApConfig:
    identity: Identity


@dataclass(frozen=True)
class HostConfig:
    identity: Identity
    command: tuple[str, ...] | None = None


Config = MeterConfig | HesConfig | ApConfig | HostConfig


@dataclass(frozen=True)
class Item:
    """Something in a meter: a name such as `clock`, or an OBIS code."""

    name: str
    class_id: int | None = None
    attribute: int | None = None


@dataclass(frozen=True)
class Read:
    item: Item


@dataclass(frozen=True)
class Write:
    """Text is read as the attribute's own type; bytes go as an octet-string."""

    item: Item
    value: str | bytes


@dataclass(frozen=True)
class SwitchRelay:
    connected: bool


@dataclass(frozen=True)
class PushFirmware:
    """`image` is sent as it is, so it already ends in its digest if it is to have one."""

    version: str
    image: bytes


@dataclass(frozen=True)
class ReadProfile:
    """`profile` and `columns` are names or OBIS codes, and no columns means all.

    Rows are chosen by at most one of: the `last_s` seconds up to now; `start` and `end`, both
    included; and `entries`, the first and last position from 1, where a last of 0 is the newest.
    """

    profile: str = "load_profile"
    last_s: float | None = None
    start: datetime | None = None
    end: datetime | None = None
    entries: tuple[int, int] | None = None
    columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class SyncClock:
    """A clock that is off by no more than `tolerance_s` is left alone."""

    tolerance_s: float = 1.0


Operation = Read | Write | SwitchRelay | PushFirmware | ReadProfile | SyncClock


@dataclass(frozen=True)
class Target:
    name: str
    address: str
    security: Security = "hls-gmac"
    port: int = 4059
    transport: Transport = "tcp"
    secrets: Secrets = Secrets()


@dataclass(frozen=True)
class Job:
    """One operation on many meters. It ends when every target has its `Outcome`.

    A target gets at most `1 + retries` attempts. An attempt ends after `timeout_s` in all, or
    after `response_timeout_s` of waiting for one connection or one answer.
    """

    id: int
    operation: Operation
    targets: tuple[Target, ...]
    timeout_s: float | None
    response_timeout_s: float
    retries: int
    concurrency: int


@dataclass(frozen=True)
class Progress:
    """Sent when an attempt starts, and as a long one goes on. `done` runs from 0 to 1."""

    job: int
    target: str
    started_at: float
    attempts: int
    done: float


@dataclass(frozen=True)
class Table:
    """The rows of a profile, as text. A heading ends in its column's unit, if it has one."""

    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Outcome:
    """How a job ended for one target. `error` is empty if it succeeded."""

    job: int
    target: str
    started_at: float
    finished_at: float
    attempts: int
    value: str = ""
    error: str = ""
    table: Table | None = None


@dataclass(frozen=True)
class Push:
    """A notification that reached the HES. `error` says why it was refused, if it was.

    `kind` is `boot`, `interval` or `other`. `sent` is the time by the meter's own clock.
    """

    meter: str
    received_at: float
    kind: str = ""
    sent: str = ""
    values: str = ""
    error: str = ""


@dataclass(frozen=True)
class Inventory:
    """A node's account of itself. Only a meter has firmware and a relay."""

    address: str
    firmware_version: str = ""
    image_sha256: str = ""
    relay: Literal["connected", "disconnected", ""] = ""
