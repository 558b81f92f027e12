"""What the control API asks of a charging station, and what the station answers."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from nodes.messages.stations import ConfigurationKey
from protocols.ocpp.frames import Payload

PATIENCE_S = 30.0
"""How long a station may take over a request, whatever its central system does."""


@dataclass(frozen=True)
class Look:
    """For a `View`."""

    with_keys: bool = False


@dataclass(frozen=True)
class Count:
    """For its `Counts`, or None if it keeps none."""


@dataclass(frozen=True)
class Switch:
    """Start it, or stop it in good order. A stopped station keeps all that a reset would."""

    is_on: bool


@dataclass(frozen=True)
class Connect:
    is_on: bool


@dataclass(frozen=True)
class Generate:
    """Without `connectors`, on all."""

    is_on: bool
    connectors: tuple[int, ...] = ()


@dataclass(frozen=True)
class Move:
    """To another central system. Without a `user`, it keeps its credentials."""

    url: str = field(repr=False)
    user: str | None = None
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Trigger:
    """Send a call, by its name in 1.6. The station fills in what `payload` leaves out."""

    action: str
    payload: Payload


Request = Look | Count | Switch | Connect | Generate | Move | Trigger


@dataclass(frozen=True)
class Refused:
    """`answer` is the central system's, if that is the reason."""

    reason: str
    answer: Payload | None = None


@dataclass(frozen=True)
class Wishes:
    """What was asked of a station that outlasts its boots, and changes of its template."""

    is_started: bool = True
    move: Move | None = None

    def moved(self, move: Move) -> "Wishes":
        earlier = self.move if move.user is None else None
        return replace(self, move=replace(earlier, url=move.url) if earlier else move)


class ChargeView(NamedTuple):
    """`id` is empty until the central system has given one."""

    id: str
    tag: str
    started: str


class ConnectorView(NamedTuple):
    """`latest_wh` is of its present transaction, or else its last."""

    id: int
    evse: int
    status: str
    is_operative: bool
    power_w: float = 0.0
    lifetime_wh: int = 0
    latest_wh: int = 0
    charge: ChargeView | None = None
    is_generating: bool = False


class View(NamedTuple):
    """`connectors` begin with connector 0. `trouble` is why it was last without a connection."""

    is_started: bool
    connection: Literal["connecting", "open", "closed"]
    url: str
    trouble: str
    connectors: tuple[ConnectorView, ...]
    boot_answer: Payload | None = None
    firmware_version: str | None = None
    serials: tuple[str | None, str | None, str | None] = (None, None, None)
    queued: int = 0
    keys: tuple[ConfigurationKey, ...] = ()


class Timed(NamedTuple):
    """A call that had a result: when, since 1970, and how long it took."""

    at: float
    seconds: float


class Calls(NamedTuple):
    """Of one action. The times are of its `results`, and `latest` holds the last few."""

    calls: int
    results: int
    errors: int
    total_s: float
    least_s: float
    most_s: float
    latest: tuple[Timed, ...]


class Counts(NamedTuple):
    url: str
    since: float
    updated_at: float
    by_action: dict[str, Calls]
