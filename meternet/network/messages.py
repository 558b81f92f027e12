"""What the runner and the processes of the sandbox say to each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from meternet.network.link_model import Shape
from nodes.messages import Config, Inventory

ENGINE = "link.engine"  # the dot keeps it apart from every node's name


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
    hosts: str
    ip_version: int
    congestion_control: str


@dataclass(frozen=True)
class Spawn:
    """Comes with two descriptors: the new process's channel, and its log."""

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
    """From a node to the engine, with the descriptor of its device for that link."""

    node: str
    link: str


# The link engine


@dataclass(frozen=True)
class LinkSetup:
    name: str
    pairs: tuple[tuple[str, str], ...]
    shape: Shape
    capture: Path


@dataclass(frozen=True)
class EngineSetup:
    """`next_hops` covers the nodes that have several peers on one device."""

    seed: int
    links: tuple[LinkSetup, ...]
    names: Mapping[bytes, str]
    next_hops: Mapping[str, Mapping[str, str]]


@dataclass
class LinkTotals:
    """IP packets offered to a link, both ways; `packets` and `bytes` include the dropped."""

    packets: int = 0
    bytes: int = 0
    dropped: int = 0


@dataclass(frozen=True)
class EngineTotals:
    links: Mapping[str, LinkTotals]
    lateness_p99_s: float
    lateness_max_s: float
