"""What the runner and the processes of the sandbox say to each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from meternet.network.link_model import Shape
from meternet.network.timeline import Timeline
from nodes.messages import Config, Inventory, MeterProtocol
from protocols.ocpp.versions import Version

ENGINE = "link.engine"  # the dot keeps it apart from every node's name

Pair = tuple[str, str]


@dataclass(frozen=True)
class Ready:
    """`pid` is the process's number outside the sandbox."""

    pid: int


@dataclass(frozen=True)
class Failed:
    """The machine refused something. The text says what, and the remedy."""

    reason: str


class Order(Enum):
    GO = auto()
    """To a node: the whole network is up."""
    REPORT = auto()
    """To a node: send your report. To the engine: stop, and send your totals."""


# The fork server


@dataclass(frozen=True)
class SandboxSetup:
    """`protocols` are those of the meters, each with the C12.19 tables that a user declares.

    `ocpp` has the versions of the chargers. If it `attaches`, some node is the machine itself.
    """

    hosts: str
    ip_version: int
    congestion_control: str
    shaper: str = "engine"
    protocols: frozenset[tuple[MeterProtocol, str]] = frozenset()
    ocpp: frozenset[Version] = frozenset()
    attaches: bool = False


@dataclass(frozen=True)
class Spawn:
    """Comes with two descriptors: the new process's channel, and its log."""

    name: str


@dataclass(frozen=True)
class Kill:
    """End a node's process and every other in its namespace, at once. `Exited` follows."""

    name: str


@dataclass(frozen=True)
class Exited:
    """`status` is negative for a signal."""

    name: str
    status: int


# A node


@dataclass(frozen=True)
class Device:
    """A node's TUN device for one link of the file, however many peers it has there."""

    name: str
    link: str
    mtu: int
    routes: tuple[str, ...]


@dataclass(frozen=True)
class NodeSetup:
    config: Config
    devices: tuple[Device, ...]
    forwards: bool
    congestion_control: str
    shaper: str = "engine"
    environment: Mapping[str, str] = field(default_factory=dict)
    attached: bool = False  # its network namespace is the machine's own


@dataclass(frozen=True)
class Command:
    id: int
    argv: tuple[str, ...]
    timeout_s: float | None


@dataclass(frozen=True)
class CommandOutput:
    """The answer to a `Command`, timed in the node. `exit_code` is None if it timed out."""

    id: int
    started_at: float
    finished_at: float
    exit_code: int | None
    stdout: str
    stderr: str
    truncated: bool


@dataclass(frozen=True)
class NodeReport:
    """`lateness_p99_s` is how long work waited for the node while it had a job or a command."""

    inventory: Inventory
    lateness_p99_s: float


@dataclass(frozen=True)
class Plug:
    """From a node to the engine, with the descriptor of its device for that link.

    A node that starts again after an `Unplug` sends new ones.
    """

    node: str
    link: str


# The link engine


@dataclass(frozen=True)
class Retune:
    """From `at_s` on, these pairs have these shapes."""

    at_s: float
    pairs: tuple[Pair, ...]
    down: Shape
    up: Shape


@dataclass(frozen=True)
class Outage:
    """These pairs are down for `down_s` and up for `up_s`, so many `times` or else for ever."""

    at_s: float
    pairs: tuple[Pair, ...]
    down_s: float
    up_s: float = 0.0
    times: int | None = 1


@dataclass(frozen=True)
class LinkSetup:
    """`shape` leads from a pair's first node to its second, and back too unless `up` is given.

    `hops` leaves out the pairs of one hop. `channels` names the half-duplex channel of each pair
    on a shared medium; pairs of other links may be on it too. Without `capture`, none is written.
    """

    name: str
    pairs: tuple[Pair, ...]
    shape: Shape
    capture: Path | None
    up: Shape | None = None
    hops: Mapping[Pair, int] = field(default_factory=dict)
    channels: Mapping[Pair, str] = field(default_factory=dict)
    retunes: tuple[Retune, ...] = ()
    outages: tuple[Outage, ...] = ()
    snap_bytes: int | None = None


@dataclass(frozen=True)
class EngineSetup:
    """`next_hops` covers the nodes that have several peers on one device."""

    seed: int
    links: tuple[LinkSetup, ...]
    names: Mapping[bytes, str]
    next_hops: Mapping[str, Mapping[str, str]]
    shaper: str = "engine"


@dataclass(frozen=True)
class Begin:
    """To the engine, and to nodes but meters: events and polls count from `origin`.

    It is on the monotonic clock.
    """

    origin: float


@dataclass(frozen=True)
class Unplug:
    """To the engine: this node has lost power, so nothing more comes from it or reaches it."""

    node: str


@dataclass(frozen=True)
class Unplugged:
    """The answer to `Unplug`. The node can now be killed, and its kernel's farewells go nowhere."""

    node: str


@dataclass
class LinkTotals:
    """IP packets offered to a link, both ways; `packets` and `bytes` include the dropped.

    A multicast packet is one packet, and is dropped if it reached nobody. `missed` counts the
    receivers that did not get one which others did.
    """

    packets: int = 0
    bytes: int = 0
    dropped: int = 0
    duplicated: int = 0
    reordered: int = 0
    corrupted: int = 0
    missed: int = 0
    airtime_s: float = 0.0


@dataclass(frozen=True)
class EngineTotals:
    """`overflowed_packets` are those that the engine knows it missed. Devices count the rest.

    `timelines` are by link, and then by direction.
    """

    links: Mapping[str, LinkTotals]
    lateness_p99_s: float
    lateness_max_s: float
    overflowed_packets: int = 0
    timelines: Mapping[str, Mapping[str, Timeline]] = field(default_factory=dict)
