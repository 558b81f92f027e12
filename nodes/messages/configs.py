"""What a node program is started with."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from nodes.messages.jobs import Item
from nodes.messages.targets import C12Security, MeterProtocol, Secrets, Security, Target, Transport
from nodes.messages.targets import DaylightSaving as DaylightSaving
from protocols.dlms.axdr import Data
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys
from protocols.dlms.units import ScalerUnit
from protocols.ocpp.versions import Version

if TYPE_CHECKING:  # A run without chargers need not make its many classes.
    from nodes.messages.stations import StationSpec

Consumption = Literal["residential", "industrial", "solar"]
ApMode = Literal["router", "store-and-forward", "hybrid"]


@dataclass(frozen=True)
class Identity:
    """Who a node is. `number` is unique in a run, from 1; `seed` is the run's."""

    name: str
    number: int
    address: str
    seed: int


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

    `security` is that of DLMS, also in mode E. `c12_security` is the least that a C12 meter takes.
    `identification` replaces the text after the slash of IEC 62056-21's sign-on. Without an
    `ap_title`, a C12.22 meter answers to any. `tables` declares the manufacturer's C12.19 tables.
    A new meter shows the time of `shown_zone`, while its consumption still follows `clock`.
    """

    identity: Identity
    security: Security = "hls-gmac"
    port: int = 4059
    transport: Transport = "tcp"
    serial_port: str | None = None
    baud: int = 9600
    inactivity_timeout_s: float | None = 180.0
    secrets: Secrets = field(default=Secrets())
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
    protocol: MeterProtocol = "dlms"
    c12_security: C12Security = "clear"
    identification: str | None = None
    ap_title: str | None = None
    tables: str = field(default="", repr=False)
    shown_zone: ClockConfig | None = None


@dataclass(frozen=True)
class Poll:
    """What a client collects from these meters, at the start of each period of `every_s`.

    The first poll of a profile goes back `history_s`, and an AP caches that much of it.
    """

    meters: tuple[Target, ...]
    every_s: float
    items: tuple[Item, ...] = ()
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
class KnownStation:
    """A charger as its central system knows it. `heartbeat_s` is what it is told at each boot.

    On each connection it sends its queue, and then the status of its `outlets`.
    """

    name: str
    address: str
    version: Version
    heartbeat_s: int = 300
    reset_s: float = 60.0
    outlets: frozenset[int] = frozenset()
    reboots_into_firmware: bool = True


@dataclass(frozen=True)
class CentralConfig:
    """Stations connect to `port`, and fetch firmware from `file_port`.

    `silence_s` is how long the links alone may hold a handshake or a download up. The run's first
    event comes after `undisturbed_s`.
    """

    stations: tuple[KnownStation, ...]
    port: int = 9000
    file_port: int = 9001
    silence_s: float = 60.0
    undisturbed_s: float = math.inf


@dataclass(frozen=True)
class HesConfig:
    """It listens for pushes, over TCP and UDP, if there are `pushing_meters`.

    `state` is the folder of its queue. Without one, the queue is in memory.
    """

    identity: Identity
    pushing_meters: tuple[Target, ...] = ()
    push_port: int = 4059
    backhaul: BackhaulConfig | None = None
    polls: tuple[Poll, ...] = ()
    domains: tuple[BroadcastDomain, ...] = ()
    state: Path | None = None
    central: CentralConfig | None = None


@dataclass(frozen=True)
class ApConfig:
    """With a `backhaul`, the AP takes jobs for its `meters`, and hears their pushes."""

    identity: Identity
    mode: ApMode = "router"
    relays: tuple[BroadcastRelay, ...] = ()
    backhaul: BackhaulConfig | None = None
    meters: tuple[Target, ...] = ()
    push_port: int = 4059
    polls: tuple[Poll, ...] = ()
    domains: tuple[BroadcastDomain, ...] = ()
    state: Path | None = None


@dataclass(frozen=True)
class Service:
    """The port on which a user's command is to listen, at most `start_limit_s` after its start."""

    carrier: Literal["tcp", "udp"]
    port: int
    start_limit_s: float = 45.0  # less than the runner waits for a silent node


@dataclass(frozen=True)
class HostConfig:
    identity: Identity
    command: tuple[str, ...] | None = None
    serves: Service | None = None


@dataclass(frozen=True)
class BridgeConfig:
    """A serial `device` as a TCP `port`. Without a `baud`, the line is set as `protocol` has it."""

    identity: Identity
    device: str
    port: int
    protocol: MeterProtocol = "iec62056-21"
    baud: int | None = None
    framing: str | None = None


@dataclass(frozen=True)
class ChargerConfig:
    """The station's id is appended to `url`. Without the folder `state`, it writes no file.

    `response_timeout_s` is for a connection, an answer, a pong, and silence in a download.
    `authorities` are certificates in PEM that `wss://` and `https://` trust beside the system's.
    With `verifies_images`, firmware must end in its SHA-256, as a meter's does.
    """

    identity: Identity
    station: "StationSpec"
    url: str
    state: Path | None = None
    response_timeout_s: float = 60.0
    authorities: str | None = field(default=None, repr=False)
    verifies_images: bool = False


Config = MeterConfig | HesConfig | ApConfig | HostConfig | BridgeConfig | ChargerConfig
