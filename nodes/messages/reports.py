"""What a node program tells the testbed."""

from dataclasses import dataclass
from typing import Literal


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
class Transaction:
    """A charge as one end knows it, told when it starts and when it stops.

    `started` and `stopped` are the timestamps of the station's messages. `start_wh` and `stop_wh`
    are the registers in them, if any. `samples` counts the messages in between that had meter
    values. The central system also counts the `repeats` that it saw through.
    """

    charger: str
    known_to: Literal["station", "central"]
    told_at: float
    connector: int
    id_tag: str
    started: str
    start_wh: int | None
    id: str = ""
    stopped: str = ""
    stop_wh: int | None = None
    reason: str = ""
    samples: int = 0
    repeats: int = 0

    @property
    def energy_wh(self) -> int | None:
        if self.start_wh is None or self.stop_wh is None:
            return None
        return self.stop_wh - self.start_wh


@dataclass(frozen=True)
class ApState:
    """`waiting_bytes` have yet to reach the HES. `refused` is what a full queue turned away."""

    registered: tuple[str, ...]
    open_jobs: int
    waiting_bytes: int
    refused: int


@dataclass(frozen=True)
class Inventory:
    """A node's account of itself. Meters and chargers have firmware, and meters a relay."""

    address: str
    firmware_version: str = ""
    image_sha256: str = ""
    relay: Literal["connected", "disconnected", ""] = ""
    ap: ApState | None = None
