"""What a client of IEC 62056-21 or ANSI C12 offers to steps, polls and `meternet read`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple

from nodes.hes.errors import Failure
from nodes.hes.rows import Rows
from nodes.messages import Target
from nodes.metering.zone import Zone


@dataclass(frozen=True)
class Options:
    """How to address a meter, beyond what a `Target` says. `None` leaves it to the reader.

    On a serial port, the target's `address` is the device.
    """

    baud: int | None = None
    device_address: str = ""
    dialect: str | None = None
    user: str = "meternet"
    user_id: int = 2
    key_id: int = 2
    called_ap_title: str | None = None
    calling_ap_title: str | None = None


@dataclass(frozen=True)
class Fields:
    """A value with named parts: `nested` for JSON, and `lines` of a name and its text for people.

    `problem` says why there are no more, as of a table that ended early.
    """

    nested: Any
    lines: tuple[tuple[str, str], ...]
    problem: str = ""

    @property
    def is_single(self) -> bool:
        """Whether it is one field, asked for by its name."""
        return len(self.lines) == 1 and not isinstance(self.nested, dict) and not self.problem

    def __str__(self) -> str:
        if self.is_single:
            return self.lines[0][1]
        return "; ".join(f"{name}={text}" for name, text in self.lines)


class ClockReading(NamedTuple):
    """`asked` is our own time when the request left whose answer told the time of day."""

    shown: datetime
    asked: datetime
    round_trip_s: float


class Reader(ABC):
    """One meter. It can be opened again and again, and is used by one task at a time.

    Whatever goes wrong is a `Setback` or a `Failure`. `timeout_s` limits the wait for each answer.
    Times are aware if the target's zone is known, or if the meter gives them in UTC. Others are
    naive and the meter's own.

    The names of `nodes.hes.items.NAMES` give what they give in DLMS: a `Quantity` in the same
    unit, a `datetime`, or text. Other names are the protocol's own.
    """

    def __init__(self, target: Target, timeout_s: float, options: Options | None = None) -> None:
        self.target = target
        self.timeout_s = timeout_s
        self.options = options or Options()
        self._zone = None
        if target.utc_offset_min is not None:
            self._zone = Zone.under(target.daylight_saving, target.utc_offset_min)

    @property
    @abstractmethod
    def fastest_s(self) -> float:
        """The shortest round trip so far."""

    @classmethod
    @abstractmethod
    def check_read(cls, target: Target, name: str) -> None:
        """Raise `ValueError`, with a message for the user, if no such meter could give this."""

    @classmethod
    @abstractmethod
    def check_write(cls, target: Target, name: str, value: str | bytes) -> None:
        """Raise `ValueError`, with a message for the user, if no such meter could take this."""

    @classmethod
    @abstractmethod
    def check_profile(cls, target: Target, name: str) -> None:
        """Raise `ValueError`, with a message for the user, if no such meter has this profile."""

    @abstractmethod
    async def open(self) -> None:
        """Connect. An earlier connection is dropped."""

    @abstractmethod
    async def close(self) -> None:
        """End in good order, if it is open. The work is done, so this never fails."""

    @abstractmethod
    def abort(self) -> None:
        """End at once."""

    @abstractmethod
    async def overview(self) -> Mapping[str, Any]:
        """What is shown when nothing in particular is asked for."""

    @abstractmethod
    async def read(self, names: Sequence[str]) -> list[Any | Failure]:
        """A fresh value for each name. One refusal does not lose the others.

        Nor need a `Setback` lose those before it: it may stand in place of all the rest.
        """

    @abstractmethod
    async def write(self, name: str, value: str | bytes) -> None:
        """Writing the same again does no harm."""

    @abstractmethod
    async def read_profile(self, name: str, start: datetime | None, end: datetime | None) -> Rows:
        """At least the rows from `start` to `end`, oldest first. The first column is `time`.

        A naive end is the meter's local time. An aware one is only given if the zone is known.
        """

    @abstractmethod
    async def read_clock(self) -> ClockReading:
        """It leaves the session ready for `set_clock` to be one round trip."""

    @abstractmethod
    async def set_clock(self, moment: datetime) -> None:
        """`moment` is aware and in whole seconds, and is when the request will arrive."""

    def placed(self, local: datetime, is_summer: bool | None = None) -> datetime:
        """A naive time of the meter's, with its offset if the zone is known."""
        if (zone := self._zone) is None:
            return local
        if is_summer is None or not zone.saving_enabled:
            offset = zone.local(zone.to_utc_s(local, prefer_saving=True)).tzinfo
            return local.replace(tzinfo=offset)
        minutes = zone.utc_offset_min + zone.saving_min * is_summer
        return local.replace(tzinfo=timezone(timedelta(minutes=minutes)))

    def local(self, moment: datetime) -> tuple[datetime, bool]:
        """What the meter's clock should show at `moment`, and whether that is summer time."""
        if moment.tzinfo is None or self._zone is None:
            return moment.replace(tzinfo=None), False
        utc_s = moment.timestamp()
        return self._zone.local(utc_s).replace(tzinfo=None), self._zone.saving(utc_s)
