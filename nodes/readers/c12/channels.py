"""The channels of a load profile, and the columns that they make."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from nodes.hes.rows import Heading
from nodes.readers.c12.sources import Source, Sources
from protocols.c12.tables.codes import TimeBase

_SUFFIXES: Mapping[int | None, str] = {
    TimeBase.NET_BULK: "_in_interval",
    # An interval of such a source may be the register itself, or what it has gained.
    TimeBase.BULK: "_as_recorded",
}


class Channel(NamedTuple):
    """The sources of its intervals and of its blocks' end readings.

    It `is_cumulative` if that reading is the very register which the intervals add to.
    """

    interval: Source
    end: Source
    is_cumulative: bool

    @property
    def heading(self) -> Heading:
        source = self.end if self.is_cumulative else self.interval
        return Heading(source.name, source.unit)

    def cells(self, recorded: Sequence[Any], end_reading: Any) -> list[Decimal | None]:
        """Of a block's intervals, oldest first. What cannot be known is `None`."""
        amounts = [_scaled(self.interval, each) for each in recorded]
        if not self.is_cumulative:
            return amounts
        cells, total = [], _scaled(self.end, end_reading)
        for amount in reversed(amounts):
            cells.append(total)
            if total is None or amount is None or 0 <= total < amount:
                total = None  # Below zero, the register has been reset or has rolled over.
            else:
                total -= amount
        return cells[::-1]


def channels(st61: Mapping[str, Any], st62: Mapping[str, Any], sources: Sources) -> list[Channel]:
    flags, found = st61["LP_FLAGS"], []
    has_registers = flags["BLK_END_READ_FLAG"] and not flags["BLK_END_RD_INDICATOR_FLAG"]
    for place, selection in enumerate(st62.get("LP_SEL_SET1", ())):
        interval = sources[selection["LP_SOURCE_SELECT"]]
        end = sources[selection["END_BLK_RDG_SOURCE_SELECT"]]
        if "SCALARS_SET1" in st62:
            interval = _undone(interval, st62["SCALARS_SET1"][place], st62["DIVISOR_SET1"][place])
        if not selection["CHNL_FLAG"]["END_RDG_FLAG"]:
            end = Source("unused", doubt="the channel has no end reading")
        is_cumulative = (
            has_registers
            and (interval.time_base, end.time_base) == (TimeBase.NET_BULK, TimeBase.BULK)
            and interval.name == end.name
            and not (interval.doubt or end.doubt)
        )
        interval = interval._replace(name=interval.name + _SUFFIXES.get(interval.time_base, ""))
        found.append(Channel(interval, end, is_cumulative))
    return found


def headings(of: Sequence[Channel]) -> list[Heading]:
    """A name that has come before gets its channel's number."""
    found: dict[str, Heading] = {}
    for number, channel in enumerate(of, 1):
        name = channel.heading.name
        name = f"{name}_channel_{number}" if name in found else name
        found[name] = Heading(name, channel.heading.unit)
    return list(found.values())


def _undone(source: Source, scalar: int, divisor: int) -> Source:
    """The meter has multiplied by `scalar` and divided by `divisor` before it stored."""
    if source.doubt and source.unit != "pulses":
        return source
    if not (scalar and divisor):
        return source.doubted("ST62 gives it a scalar or divisor of 0")
    return source._replace(factor=source.factor * divisor, scalar=scalar)


def _scaled(source: Source, value: Any) -> Decimal | None:
    return source.scale(value) if isinstance(value, int | Decimal) else None
