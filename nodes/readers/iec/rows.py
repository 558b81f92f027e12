"""The answer to a request for the load profile as rows."""

from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal

from nodes.hes.rows import Heading, Rows
from nodes.readers.iec.names import ADDRESSES, scaled
from protocols.iec62056_21 import metersim
from protocols.iec62056_21.addresses import is_same
from protocols.iec62056_21.data_sets import without_prefix
from protocols.iec62056_21.messages import Malformed
from protocols.iec62056_21.profile import Channel, Period
from protocols.iec62056_21.stamps import Stamp

MAX_CELLS = 4_000_000
MAX_COLUMNS = 256

_TIME, _STATUS = Heading("time", ""), Heading("status", "")
_OF_METERSIM = (
    *(_TIME, Heading("energy", "Wh"), Heading("voltage", "V")),
    *(Heading("current", "A"), Heading("power_factor", "")),
)

Placer = Callable[[Stamp], datetime]


def of_periods(periods: Iterable[Period], place: Placer, usual: tuple[Channel, ...] = ()) -> Rows:
    """Headers may differ in their channels. The `usual` ones are those of an empty profile."""
    headings: dict[Heading, None] = {}
    layouts: dict[tuple[Channel, ...], list[tuple[Heading, int]]] = {}
    rows: list[tuple[datetime, int, dict[Heading, Decimal]]] = []
    for stamp, status, channels, values in periods:
        if channels not in layouts:
            layouts[channels] = _columns(channels)
            headings |= dict.fromkeys(heading for heading, _ in layouts[channels])
        if len(headings) > MAX_COLUMNS or len(headings) * len(rows) > MAX_CELLS:
            raise Malformed(f"it has more than {MAX_COLUMNS} channels or {MAX_CELLS} values")
        pairs = zip(layouts[channels], values, strict=True)
        cells = {name: scaled(value, power) for (name, power), value in pairs if value is not None}
        rows.append((place(stamp), status, cells))
    columns = list(headings) or [heading for heading, _ in _columns(usual)]
    return Rows(
        (_TIME, _STATUS, *columns),
        tuple((time, status, *map(cells.get, columns)) for time, status, cells in rows),
    )


def of_records(text: str, place: Placer) -> Rows:
    lines = (line for line in text.splitlines() if line.strip() not in ("", metersim.NO_DATA))
    rows = (
        (place(Stamp(moment)), scaled(kwh, 3), *flow)
        for moment, kwh, *flow in map(metersim.Record.parse, lines)
    )
    return Rows(_OF_METERSIM, tuple(rows))


def _columns(channels: tuple[Channel, ...]) -> list[tuple[Heading, int]]:
    """Each with the power of ten for its cells. One that has a name is as it is in DLMS."""
    columns: dict[Heading, int] = {}
    for number, (address, unit) in enumerate(channels, 1):
        name = next((name for name, at in ADDRESSES.items() if is_same(at, address)), None)
        power, base = without_prefix(unit)
        if name and Heading(name, base) not in columns:
            columns[Heading(name, base)] = power
        else:
            repeats = Heading(address, unit) in columns
            columns[Heading(f"{address} #{number}" if repeats else address, unit)] = 0
    return list(columns.items())
