"""What the testbed tells a node program, and what it hears back.

These travel over a Unix socket, never over a shaped link. Instants (`*_at`) are readings of the
event loop's monotonic clock, which all processes of a run share.
"""

from dataclasses import dataclass
from typing import Literal

Security = Literal["none", "lls", "hls-gmac"]


@dataclass(frozen=True)
class Identity:
    """Who a node is. `number` is unique in a run, from 1; `seed` is the run's."""

    name: str
    number: int
    address: str
    seed: int


@dataclass(frozen=True)
class MeterConfig:
    identity: Identity
    security: Security = "hls-gmac"
    port: int = 4059


@dataclass(frozen=True)
class HesConfig:
    identity: Identity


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


Operation = Read | Write | SwitchRelay | PushFirmware


@dataclass(frozen=True)
class Target:
    name: str
    address: str
    security: Security = "hls-gmac"
    port: int = 4059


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
class Outcome:
    """How a job ended for one target. `error` is empty if it succeeded."""

    job: int
    target: str
    started_at: float
    finished_at: float
    attempts: int
    value: str = ""
    error: str = ""


@dataclass(frozen=True)
class Inventory:
    """A node's account of itself. Only a meter has firmware and a relay."""

    address: str
    firmware_version: str = ""
    image_sha256: str = ""
    relay: Literal["connected", "disconnected", ""] = ""
