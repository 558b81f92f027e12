"""Data set 1 of the load profile: the blocks of ST64 that a range of time needs, and their rows."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from nodes.hes.errors import Failure
from nodes.hes.rows import Heading, Rows
from nodes.metering.events import Status
from nodes.readers.c12.channels import Channel, channels, headings
from nodes.readers.c12.fields import UNUSED
from nodes.readers.c12.meter_clock import MeterClock
from nodes.readers.c12.remote_tables import RemoteTables
from nodes.readers.c12.ring import Position, Ring, Short
from nodes.readers.c12.sources import Sources
from protocols.c12.tables import declare
from protocols.c12.tables.codes import ChannelStatus, Common

FIELD = "LP_DATA_SET1"

_STATUS_BITS = {
    Common.DAYLIGHT_SAVING: Status.DAYLIGHT_SAVING,
    Common.POWER_FAILURE: Status.RESTARTED,
    Common.CLOCK_SET_FORWARD | Common.CLOCK_SET_BACK: Status.CLOCK_ADJUSTED,
}
_STATUSES = [
    sum(bit for flags, bit in _STATUS_BITS.items() if common & int(flags)) for common in range(16)
]
_NO_MEASUREMENT = (
    ChannelStatus.OVERFLOW,
    ChannelStatus.SKIPPED,
    ChannelStatus.TEST,
    ChannelStatus.RECORDING_STOPPED,
)
_FORMATS = [1 << bit for bit in range(8)]
_NO_TIME = timedelta()


class _Interval(NamedTuple):
    """`place` is in LP_INT. Without an extended status, `common` is `None`."""

    place: int
    is_valid: bool
    common: int | None
    recorded: list[Any]

    @property
    def is_summer(self) -> bool | None:
        return None if self.common is None else bool(self.common & Common.DAYLIGHT_SAVING.value)


class LoadProfile:
    def __init__(
        self, tables: RemoteTables, st61: dict[str, Any], of: list[Channel], ring: Ring
    ) -> None:
        self._tables = tables
        self._channels = of
        self._ring = ring
        self._period = timedelta(minutes=st61["MAX_INT_TIME_SET1"])
        self._block_span = self._period * st61["NBR_BLK_INTS_SET1"]
        self._has_status = st61["LP_FLAGS"]["EXTENDED_INT_STATUS_FLAG"]
        self._newest_come_first = False

    @classmethod
    async def of(cls, tables: RemoteTables) -> "LoadProfile":
        if 64 not in (await tables.values(0))["STD_TBLS_USED"]:
            raise Failure("the meter has no load profile, since ST0 does not list ST64")
        st61, st62 = await tables.values(61), await tables.values(62)
        for name in ("NBR_BLKS_SET1", "NBR_BLK_INTS_SET1", "NBR_CHNS_SET1", "MAX_INT_TIME_SET1"):
            if not st61[name]:
                raise Failure(f"the meter records no load profile, since ST61 gives {name} 0")
        if st62["INT_FMT_CDE1"] not in _FORMATS:
            raise Failure(f"ST62 gives INT_FMT_CDE1 {st62['INT_FMT_CDE1']}, which is no format")
        ring = await Ring.at(tables, declare()[64], FIELD)
        return cls(tables, st61, channels(st61, st62, await Sources.of(tables)), ring)

    async def rows(self, clock: MeterClock, start: datetime | None, end: datetime | None) -> Rows:
        await self._ring.check_size()
        ages = await self._ring.steadily(self._locate, lambda: self._walk(clock, start, end))
        status = [Heading("status", "")] * self._has_status
        columns = (Heading("time", ""), *status, *headings(self._channels))
        return Rows(columns, tuple(row for age in ages[::-1] for row in self._rows(clock, age)))

    async def table(self) -> tuple[dict[str, Any], str]:
        """ST64 in units, without what is unused, and why it is not whole if it is not."""
        ring, blocks, problem = self._ring, {}, ""
        try:
            await ring.steadily(self._locate, lambda: ring.fetch(range(ring.position.valid)))
        except Short as short:
            blocks[short.element], problem = short.so_far or UNUSED, str(short)
        blocks |= {ring.element(age): self._in_units(age) for age in ring.held}
        return {FIELD: [blocks.get(x, UNUSED) for x in range(max(blocks, default=-1) + 1)]}, problem

    async def _locate(self) -> Position:
        self._tables.refresh()
        status = (await self._tables.values(63))["LP_STATUS_SET1"]
        flags = status["LP_SET_STATUS_FLAGS"]
        self._newest_come_first = bool(flags["INTERVAL_ORDER"])
        return Position(
            *(status["NBR_VALID_BLOCKS"], status["LAST_BLOCK_ELEMENT"]),
            *(status["LAST_BLOCK_SEQ_NBR"], bool(flags["BLOCK_ORDER"]), status["NBR_VALID_INT"]),
        )

    async def _walk(
        self, clock: MeterClock, start: datetime | None, end: datetime | None
    ) -> list[int]:
        """The ages of the blocks that are needed, going back from the newest."""
        ring, age = self._ring, 0
        ages: list[int] = []
        wanted = 1 if start or end else ring.position.valid
        while age < ring.position.valid:
            count = len(await ring.fetch(range(age, age + wanted)))
            ages += range(age, age + count)
            age, wanted = age + count, 1
            if (oldest := self._oldest_time(clock, age - 1)) is None:
                continue
            if end and (skipped := await self._too_new(clock, age, oldest, end)):
                age += skipped
            elif not start:
                wanted = ring.position.valid
            elif (ahead := -clock.gap(oldest, start)) > _NO_TIME:
                wanted = math.ceil(ahead / self._block_span)
            elif not self._was_set_back(age - 1):
                break
        return ages

    async def _too_new(self, clock: MeterClock, age: int, later: datetime, end: datetime) -> int:
        """How many blocks from `age` on can be passed over. The guess is tried, and halved."""
        count = (clock.gap(end, later) - self._period) // self._block_span
        count = min(count, self._ring.position.valid - 1 - age)
        while count > 0:
            await self._ring.fetch(range(age + count, age + count + 1))
            newest = self._end_time(clock, age + count)
            if newest and clock.gap(end, newest) >= _NO_TIME:
                return count
            count //= 2
        return 0

    def _was_set_back(self, age: int) -> bool:
        """Then the block before it may hold later times."""
        return any(Common.CLOCK_SET_BACK & (each.common or 0) for each in self._intervals(age))

    def _end_time(self, clock: MeterClock, age: int) -> datetime | None:
        intervals = self._intervals(age)
        shown = self._ring.held[age].get("BLK_END_TIME")
        return clock.moment(shown, intervals[-1].is_summer) if intervals else None

    def _oldest_time(self, clock: MeterClock, age: int) -> datetime | None:
        end = self._end_time(clock, age)
        return end and clock.before(end, self._period * (len(self._intervals(age)) - 1))

    def _intervals(self, age: int) -> list[_Interval]:
        """Oldest first, up to the last that was recorded."""
        block = self._ring.held[age]
        places = list(range(len(block["LP_INT"])))[: None if age else self._ring.position.filled]
        if self._newest_come_first:
            places.reverse()
        valid = block.get("SIMPLE_INT_STATUS", range(len(places)))
        while age and places and places[-1] not in valid:
            places.pop()
        return [_interval(place, place in valid, block["LP_INT"][place]) for place in places]

    def _rows(self, clock: MeterClock, age: int) -> Iterator[tuple[Any, ...]]:
        intervals, end = self._intervals(age), self._end_time(clock, age)
        readings = self._ring.held[age].get("END_READINGS", [{}] * len(self._channels))
        columns = [
            channel.cells([x.recorded[n] for x in intervals], readings[n].get("BLOCK_END_READ"))
            for n, channel in enumerate(self._channels)
        ]
        for n, interval in enumerate(intervals):
            if interval.is_valid:
                summers = bool(interval.is_summer) - bool(intervals[-1].is_summer)
                time = end and clock.before(end, self._period * (len(intervals) - 1 - n), summers)
                status = () if interval.common is None else (_STATUSES[interval.common],)
                yield time, *status, *(column[n] for column in columns)

    def _in_units(self, age: int) -> dict[str, Any]:
        block = dict(self._ring.held[age])
        for reading, channel in zip(block.get("END_READINGS", ()), self._channels, strict=False):
            if "BLOCK_END_READ" in reading:
                reading["BLOCK_END_READ"] = channel.end.reading(reading["BLOCK_END_READ"])
        intervals = [UNUSED] * len(block["LP_INT"])
        for place, is_valid, *_ in self._intervals(age):
            if is_valid:
                own = block["LP_INT"][place]
                pairs = zip(self._channels, own["INT_DATA"], strict=True)
                intervals[place] = own | {"INT_DATA": [x.interval.reading(n) for x, n in pairs]}
        return block | {"LP_INT": intervals}


def _interval(place: int, is_valid: bool, value: dict[str, Any]) -> _Interval:
    numbers = value["INT_DATA"]
    nibbles = [int(digit, 16) for digit in value.get("EXTENDED_INT_STATUS", b"").hex()]
    statuses = nibbles[1:] or [ChannelStatus.NORMAL] * len(numbers)
    recorded = [
        number if is_valid and status not in _NO_MEASUREMENT else None
        for number, status in zip(numbers, statuses, strict=False)
    ]
    return _Interval(place, is_valid, nibbles[0] if nibbles else None, recorded)
