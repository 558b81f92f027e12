"""VDEW's load profile, P.01: what is asked for, and the headers and lines of the answer."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from protocols.iec62056_21.addresses import LOAD_PROFILE
from protocols.iec62056_21.characters import CRLF
from protocols.iec62056_21.data_sets import ERROR, DataSet, Value, excerpt, parse_line
from protocols.iec62056_21.messages import Malformed
from protocols.iec62056_21.stamps import Stamp

NO_DATA = f"{LOAD_PROFILE}({ERROR}){CRLF}"

_COUNT = re.compile("[0-9]{1,5}")
_HEAD = re.compile(r"[0-9A-Fa-f]{0,16} [0-9]{1,5} [0-9]{1,3}")
_WITH_SECONDS = 12
_NO_CLOCKS_YEAR = 9000


class Selection(NamedTuple):
    """Both ends are included, and `None` is open. `lines` go into each partial block."""

    start: Stamp | None = None
    end: Stamp | None = None
    lines: int | None = None

    @classmethod
    def parse(cls, text: str) -> "Selection":
        """An end lies in this century, and without seconds it includes all of its minute."""
        start, end, lines, *rest = [*text.split(";"), "", ""]
        if any(rest) or (lines and not _COUNT.fullmatch(lines)):
            raise Malformed(f"{excerpt(text)} is no range")
        last = Stamp.parse(end) if end else None
        if last:
            second = 59 if len(end) < _WITH_SECONDS else last.moment.second
            year = 2000 + last.moment.year % 100
            last = last._replace(moment=last.moment.replace(year, second=second))
        return cls(Stamp.parse(start) if start else None, last, int(lines or 0) or None)

    def __str__(self) -> str:
        ends = (str(end)[:-2] if end else "" for end in (self.start, self.end))
        return ";".join([*ends, str(self.lines)] if self.lines else ends)


class Channel(NamedTuple):
    address: str
    unit: str


REGISTERS = Channel("1.8.0", "kWh"), Channel("2.8.0", "kWh"), Channel("3.8.0", "kvarh")
"""The channels of our own meter."""


class Period(NamedTuple):
    """`stamp` marks its end. A value is `None` where the meter gave no number."""

    stamp: Stamp
    status: int
    channels: tuple[Channel, ...]
    values: tuple[Decimal | None, ...]


def encode(periods: Iterable[Period], period_s: int) -> str:
    """A header counts in minutes, so a period of any other length gets one for each line."""
    minutes = -(-period_s // 60)
    lines, implied = [], None
    for stamp, status, channels, values in periods:
        if (stamp, status, channels) != implied:
            head = (stamp, f"{status:02X}", minutes, len(channels))
            fields = (*head, *(part for channel in channels for part in channel))
            lines.append(LOAD_PROFILE + _bracketed(fields))
        lines.append(_bracketed("" if value is None else f"{value:f}" for value in values))
        implied = _after(stamp, minutes), status, channels
    return "".join(line + CRLF for line in lines) or NO_DATA


def decode(text: str, borders: Sequence[int] = ()) -> Iterator[Period]:
    """`borders` are where partial blocks met, in rising order. They may leave out a line's end."""
    head, minutes, end = None, 0, 0
    for line in (lines := text.splitlines(keepends=True)):
        start, end = end, end + len(line)
        most_periods = 1 + bisect_left(borders, end) - bisect_right(borders, start)
        for data_set in parse_line((line := line.rstrip()).removesuffix("!")):
            values: Sequence[Value] = data_set.values
            if data_set.address:
                head, minutes = _header(data_set)
                values = values[4 + 2 * len(head.channels) :]
            if head is None or len(values) % (count := len(head.channels)):
                raise Malformed(f"{excerpt(line)} fits no header")
            if not data_set.address and lines[1:] and len(values) > most_periods * count:
                raise Malformed(f"{excerpt(line)} has more values than its header has channels")
            for at in range(0, len(values), count):
                yield _filled(head, values[at : at + count])
                head = head._replace(stamp=_after(head.stamp, minutes))


def _filled(head: Period, cells: Sequence[Value]) -> Period:
    """A cell's own unit goes before its header's. One without a digit, such as ---, is empty."""
    for cell in cells:
        if cell.number is None and any(map(str.isdigit, cell.text)):
            raise Malformed(f"{excerpt(str(cell))} is no number")
    pairs = zip(head.channels, cells, strict=True)
    channels = tuple(Channel(address, cell.unit or unit) for (address, unit), cell in pairs)
    return head._replace(channels=channels, values=tuple(cell.number for cell in cells))


def _header(data_set: DataSet) -> tuple[Period, int]:
    fields = [value.text for value in data_set.values]
    count = int(fields[3]) if _HEAD.fullmatch(" ".join(fields[1:4])) and len(fields) > 3 else 0
    if not 0 < count <= (len(fields) - 4) // 2:
        raise Malformed(f"{excerpt(str(data_set))} is no header of a profile")
    # The billing period of an address stands where a value has its unit.
    parts = [str(value)[1:-1] for value in data_set.values[4 : 4 + 2 * count]]
    channels = tuple(map(Channel, parts[::2], parts[1::2]))
    return Period(Stamp.parse(fields[0]), int(fields[1] or "0", 16), channels, ()), int(fields[2])


def _after(stamp: Stamp, minutes: int) -> Stamp:
    if stamp.moment.year >= _NO_CLOCKS_YEAR:
        raise Malformed(f"the profile runs into the year {_NO_CLOCKS_YEAR}")
    return Stamp(stamp.moment + timedelta(minutes=minutes), stamp.season)


def _bracketed(fields: Iterable[object]) -> str:
    return "".join(f"({field})" for field in fields)
