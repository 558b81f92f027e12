"""A look inside a running meter or AP, which crosses no link and leaves no trace in the node."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from nodes.messages.configs import ApMode

PROFILE_ROWS = 97
"""The ends of a day's quarter hours."""


@dataclass(frozen=True)
class Inspect:
    """The question. A meter answers with a `MeterView`, and an AP with an `ApView`."""


@dataclass(frozen=True)
class ProfileRow:
    """The registers at `time`. `None` stands for a column that a client has taken out."""

    time: datetime | None
    energy_wh: int | None
    energy_export_wh: int | None


@dataclass(frozen=True)
class RecentProfile:
    """The newest `PROFILE_ROWS` rows, oldest first."""

    period_s: int
    rows: tuple[ProfileRow, ...]


@dataclass(frozen=True)
class MeterView:
    """Rounded as the meter's registers are."""

    clock: datetime
    power_w: int
    power_export_w: int
    voltage_v: float
    energy_wh: int
    energy_export_wh: int
    relay: Literal["connected", "disconnected"]
    firmware_version: str
    load_profile: RecentProfile


@dataclass(frozen=True)
class QueueView:
    """`waiting_bytes` have yet to reach the HES. `refused` is what a full queue turned away."""

    open_jobs: int
    waiting_bytes: int
    limit_bytes: int
    refused: int


@dataclass(frozen=True)
class ApView:
    """A router has no queue."""

    mode: ApMode
    queue: QueueView | None = None
