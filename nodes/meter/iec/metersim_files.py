"""Reads the two files in which the MeterSim simulator keeps its state. Neither is changed."""

import codecs
import logging
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TextIO

from nodes.metering.errors import BadInput
from protocols.iec62056_21.data_sets import excerpt
from protocols.iec62056_21.messages import Malformed
from protocols.iec62056_21.metersim import Record

log = logging.getLogger(__name__)

RECORDS, SNAPSHOT = "meter_data.txt", "meter_data_total_endex.txt"

_MAX_KWH = Decimal(2**32).scaleb(-3)  # Where an energy register rolls over.
_MAX_FLOW = 1_000_000
_LONGEST_LINE = 1024
_LONGEST_SNAPSHOT = 4096
_TIMES = re.compile(
    r"\d{2,4}([-/.])\d\d\1\d{2,4}|\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:\d\d)?|\b\d{10,14}\b(?![.,*])"
)
_LABELS = re.compile(r"(?<![\d.])(1-0:)?(1\.8\.0|0\.9\.[12])(\*255)?")
_TOTAL = re.compile(r"(-?\d+(?:[.,]\d+)?)(?:[ *]*(\w*Wh))?", re.IGNORECASE)
_ADVICE = "mend it, or move the file away to start a new meter"


def read_records(path: Path, most: int) -> list[Record]:
    """The newest, however long the file. A last line that was never finished is left out."""
    with _opened(path) as file:
        lines = enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), 1)
        newest = deque(((n, line) for n, line in lines if line.strip("\0 \t\n")), most + 1)
    records = []
    for number, line in newest:
        try:
            records.append(_checked(Record.parse(line)))
        except Malformed as error:
            is_torn = number == newest[-1][0] and not line.endswith("\n") and line[0] == "("
            if not (is_torn and (records or path.with_name(SNAPSHOT).exists())):
                raise BadInput(f"{path}:{number}: {error}; {_ADVICE}") from None
            log.warning("%s:%d: the last line is not whole, and is left out", path, number)
    if len(records) > most:
        log.warning("%s: the profile has room for only the newest %d records", path, most)
    return records[-most:]


def read_total_kwh(path: Path) -> Decimal:
    """The one number that stands beside a time stamp, has kWh as its unit, or stands alone."""
    with _opened(path) as file:
        text = file.read(_LONGEST_SNAPSHOT + 1)
    rest = _TIMES.sub(" ", _LABELS.sub(" ", text))
    totals = list(_TOTAL.finditer(rest))
    totals = [each for each in totals if each[2]] or totals
    is_whole = len(text) <= _LONGEST_SNAPSHOT and all(
        text.count(opening) == text.count(closing) for opening, closing in ("()", "{}")
    )
    if is_whole and len(totals) == 1:
        number, unit = totals[0].groups("")
        kwh = Decimal(number.replace(",", "."))
        is_meant = unit or _TIMES.search(text) or text.strip() == number
        if is_meant and unit.lower() in ("", "kwh") and 0 <= kwh < _MAX_KWH:
            return kwh
    at = rest.count("\n", 0, totals[min(1, len(totals) - 1)].start()) if totals else 0
    raise BadInput(
        f"{path}:{at + 1}: expected a time stamp and one total in kWh, as in "
        f"(2026-03-17)(14:10)(0000030.960*kWh), but found {excerpt(text.split(chr(10))[at])}; "
        f"{_ADVICE}"
    )


def _checked(record: Record) -> Record:
    if record.imported_kwh >= _MAX_KWH:
        raise Malformed(f"{record.imported_kwh} kWh is more than a register holds")
    if max(record.volts, record.amperes, record.power_factor) >= _MAX_FLOW:
        raise Malformed("no meter measures such a voltage, current or power factor")
    return record


@contextmanager
def _opened(path: Path) -> Iterator[TextIO]:
    """PowerShell writes UTF-16, and Notepad a byte order mark."""
    if not path.is_file():
        raise BadInput(f"{path} is no file")
    try:
        with path.open("rb") as raw:
            is_wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as file:
            yield file
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
