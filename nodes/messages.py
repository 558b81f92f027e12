"""What the testbed tells a node program, and what it hears back.

These travel over a Unix socket, never over a shaped link. Instants (`*_at`) are readings of the
event loop's monotonic clock, which all processes of a run share.
"""

from collections import Counter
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
ApMode = Literal["router", "store-and-forward", "hybrid"]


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
    """Where a meter's pushes go, and whether it sends one at each boot and at intervals.

    With `last_gasp_s`, it tells of losing power within that time, and of getting it back.
    """

    address: str
    port: int = 4059
    register: bool = False
    interval_s: float | None = None
    last_gasp_s: float | None = None


@dataclass(frozen=True)
class BroadcastReception:
    """A meter takes firmware blocks that are multicast on these network devices."""

    devices: tuple[str, ...]
    keys: Keys
    port: int = 4059


@dataclass(frozen=True)
class BroadcastDomain:
    """The meters that one multicast reaches, and how a client gets it to them.

    It leaves by the client's own `device`. With a `relay`, an address and a port, it goes there by
    unicast instead. A datagram may follow the last after `packet_s`, and `byte_s` for each IP byte.
    """

    meters: frozenset[str]
    keys: Keys
    device: str = ""
    relay: tuple[str, int] | None = None
    packet_s: float = 0.0
    byte_s: float = 0.0
    port: int = 4059


@dataclass(frozen=True)
class BroadcastRelay:
    """What `source` sends to an AP's UDP `port` is multicast on `device`, to `meter_port`."""

    source: str
    port: int
    device: str
    meter_port: int = 4059


@dataclass(frozen=True)
class MeterConfig:
    """With the `serial` transport, a meter opens `serial_port`, or else makes a pseudo-terminal.

    `extension` is a Python file whose `extend(model)` adds objects. `state` is a folder. It is
    written at each request, or with `stores_at_power_loss` only when the meter is told of that.
    With `ap_client`, it has a second management client, for an AP that works beside the HES.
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
    broadcast: BroadcastReception | None = None
    ap_client: bool = False


@dataclass(frozen=True)
class Poll:
    """What a client collects from these meters, at the start of each period of `every_s`.

    The first poll of a profile goes back `history_s`, and an AP caches that much of it.
    """

    meters: tuple["Target", ...]
    every_s: float
    items: tuple["Item", ...] = ()
    profiles: tuple[str, ...] = ()
    history_s: float = 0.0
    concurrency: int = 10
    response_timeout_s: float = 15.0


@dataclass(frozen=True)
class Certificates:
    """In PEM: the run's authority, and a node's own certificate with its key."""

    authority: str
    own: str = field(repr=False)


@dataclass(frozen=True)
class BackhaulPeer:
    """The other end of a backhaul. `queue_bytes` is the size of the queue in each direction.

    A connection is given up after `timeout_s` without progress. What is not urgent waits up to
    `batch_delay_s` for company.
    """

    name: str
    address: str
    port: int = 4060
    queue_bytes: int = 64 * 2**20
    timeout_s: float = 15.0
    batch_delay_s: float = 0.1


@dataclass(frozen=True)
class BackhaulConfig:
    """`key_log` gets the secrets of each TLS connection, with which Wireshark can read it."""

    certificates: Certificates
    peers: tuple[BackhaulPeer, ...]
    port: int = 4060
    key_log: Path | None = None


@dataclass(frozen=True)
class HesConfig:
    """It listens for pushes, over TCP and UDP, if there are `pushing_meters`.

    `state` is the folder of its queue. Without one, the queue is in memory.
    """

    identity: Identity
    pushing_meters: tuple["Target", ...] = ()
    push_port: int = 4059
    backhaul: BackhaulConfig | None = None
    polls: tuple[Poll, ...] = ()
    domains: tuple[BroadcastDomain, ...] = ()
    state: Path | None = None


@dataclass(frozen=True)
class ApConfig:
    """With a `backhaul`, the AP takes jobs for its `meters`, and hears their pushes."""

    identity: Identity
    mode: ApMode = "router"
    relays: tuple[BroadcastRelay, ...] = ()
    backhaul: BackhaulConfig | None = None
    meters: tuple["Target", ...] = ()
    push_port: int = 4059
    polls: tuple[Poll, ...] = ()
    domains: tuple[BroadcastDomain, ...] = ()
    state: Path | None = None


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
    """An AP may answer from its cache, with a value that is no older than `max_age_s`."""

    item: Item
    max_age_s: float = 0.0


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
    broadcast: bool = False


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
    max_age_s: float = 0.0


@dataclass(frozen=True)
class SyncClock:
    """A clock that is off by no more than `tolerance_s` is left alone."""

    tolerance_s: float = 1.0


@dataclass(frozen=True)
class SendApdu:
    """A get, set or action request in clear. The client's association ciphers it."""

    apdu: bytes


Operation = Read | Write | SwitchRelay | PushFirmware | ReadProfile | SyncClock | SendApdu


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


@dataclass(frozen=True)
class Job:
    """One operation on many meters. It ends when every target has its `Outcome`.

    A target gets at most `1 + retries` attempts. An attempt ends after `timeout_s` in all, or
    after `response_timeout_s` of waiting for one connection or one answer. Nothing is sent to a
    meter after `expires_at`.
    """

    id: int
    operation: Operation
    targets: tuple[Target, ...]
    timeout_s: float | None
    response_timeout_s: float
    retries: int
    concurrency: int
    expires_at: float | None = None

    def shares(self) -> dict[str | None, int]:
        """`concurrency` dealt out by `via`, in proportion to the targets, and at least one each."""
        counts = Counter(target.via for target in self.targets)
        shares = dict.fromkeys(counts, 1)
        for _ in range(min(self.concurrency, len(self.targets)) - len(shares)):
            shares[max(shares, key=lambda via: counts[via] / shares[via])] += 1
        return shares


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
    """How a job ended for one target. `error` is empty if it succeeded.

    `age_s` runs from when the meter's client got the answer until the HES had it.
    """

    job: int
    target: str
    started_at: float
    finished_at: float
    attempts: int
    value: str = ""
    error: str = ""
    table: Table | None = None
    age_s: float = 0.0


@dataclass(frozen=True)
class Push:
    """A notification that reached the HES. `error` says why it was refused, if it was.

    `kind` is `boot`, `interval`, `outage`, `restoration` or `other`. `sent` is the time by the
    meter's own clock. An outage and its restoration tell the meter's count of `power_failures`.
    """

    meter: str
    received_at: float
    kind: str = ""
    sent: str = ""
    values: str = ""
    error: str = ""
    power_failures: int = 0


@dataclass(frozen=True)
class Reading:
    """A register's value, or a row of a profile. `time` is the meter's."""

    object: str
    time: str
    value: str
    error: str = ""


@dataclass(frozen=True)
class Polled:
    """What one poll of one meter brought to the HES. Polls are numbered by their period, from 1."""

    meter: str
    number: int
    read_at: float
    received_at: float
    readings: tuple[Reading, ...] = ()
    error: str = ""


@dataclass(frozen=True)
class ApState:
    """`waiting_bytes` have yet to reach the HES. `refused` is what a full queue turned away."""

    registered: tuple[str, ...]
    open_jobs: int
    waiting_bytes: int
    refused: int


@dataclass(frozen=True)
class Inventory:
    """A node's account of itself. Only a meter has firmware and a relay."""

    address: str
    firmware_version: str = ""
    image_sha256: str = ""
    relay: Literal["connected", "disconnected", ""] = ""
    ap: ApState | None = None
