"""The dialect of the MeterSim simulator: plain lines, without frames or check characters."""

import re
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from protocols.iec62056_21.addresses import DATE, DEVICE_ADDRESS, LOAD_PROFILE, TIME
from protocols.iec62056_21.characters import CRLF
from protocols.iec62056_21.data_sets import END, DataSet, Value, excerpt
from protocols.iec62056_21.messages import Line, Malformed
from protocols.iec62056_21.stamps import Stamp

READOUT = Line("ACK050")
NO_DATA = "No-Data"

_RANGE = re.compile(r"P\.01\(([0-9]{10})\)\(([0-9]{10})\)")
_NUMBER = r"([0-9]{1,12}(?:[.,][0-9]{1,20})?)"
_RECORD = re.compile(
    r"\(([0-9]{4}-[0-9]{2}-[0-9]{2})\)\(([0-9]{2}:[0-9]{2}(?::[0-9]{2})?)\)"
    rf"\({_NUMBER}\*kWh\)\({_NUMBER}\*V\)\({_NUMBER}\*A\)\({_NUMBER}\)"
)
_EXAMPLE = "(2026-03-17)(14:10)(0000030.960*kWh)(230*V)(008.5*A)(0.92)"


class Range(NamedTuple):
    """Minutes of local time, of which both are included."""

    start: datetime
    end: datetime

    @classmethod
    def parse(cls, line: str) -> "Range":
        if (match := _RANGE.fullmatch(line.strip())) is None:
            raise Malformed(f"{excerpt(line)} is no request for the profile")
        return cls(Stamp.parse(match[1]).moment, Stamp.parse(match[2]).moment)

    def has(self, moment: datetime) -> bool:
        return self.start <= moment.replace(second=0) <= self.end

    def __str__(self) -> str:
        return f"{LOAD_PROFILE}({self.start:%y%m%d%H%M})({self.end:%y%m%d%H%M})"


class Record(NamedTuple):
    """A line of the profile, on the wire and in that simulator's file."""

    moment: datetime
    imported_kwh: Decimal
    volts: Decimal
    amperes: Decimal
    power_factor: Decimal

    @classmethod
    def parse(cls, line: str) -> "Record":
        if (match := _RECORD.fullmatch(line.strip())) is None:
            raise Malformed(f"{excerpt(line.strip())} is no record like {_EXAMPLE}")
        try:
            moment = datetime.fromisoformat(f"{match[1]}T{match[2]}")
        except ValueError:
            moment = datetime.min
        if not 1900 < moment.year < 9000:
            raise Malformed(f"{match[1]} {match[2]} is no time that a meter could show")
        return cls(moment, *(Value(each).number or Decimal(0) for each in match.groups()[2:]))

    def __str__(self) -> str:
        return (
            f"({self.moment:%Y-%m-%d})({self.moment:%H:%M})({self.imported_kwh:011.3f}*kWh)"
            f"({self.volts:03.0f}*V)({self.amperes:05.1f}*A)({self.power_factor:.2f})"
        )


def readout(
    serial_number: Value, moment: datetime, kwh: tuple[float, float], kw: float, volts: float
) -> list[DataSet]:
    """`kwh` are the import and the export."""
    return [
        DataSet(DEVICE_ADDRESS, (serial_number,)),
        DataSet.of("1.8.0", f"{kwh[0]:010.2f}", "kWh"),
        DataSet.of("2.8.0", f"{kwh[1]:010.2f}", "kWh"),
        DataSet.of("1.7.0", f"{kw:07.2f}", "kW"),
        DataSet.of("32.7.0", f"{volts:05.1f}", "V"),
        DataSet.of(TIME, f"{moment:%H:%M:%S}"),
        DataSet.of(DATE, f"{moment:%y-%m-%d}"),
    ]


def profile(records: Iterable[Record]) -> str:
    return CRLF.join([*(list(map(str, records)) or [NO_DATA]), END, ""])
