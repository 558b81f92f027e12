"""A new meter goes on where the MeterSim simulator left off in its state folder.

Note 0 of the history is JSON: the `version` of this note, and the file that it `took_up`, if any.
A meter is new until it has that note, so a take-up that failed is tried again.
"""

import json
import logging
import os
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from nodes.meter.iec.metersim_files import RECORDS, SNAPSHOT, read_records, read_total_kwh
from nodes.meter.model import Model
from nodes.meter.objects import load_profile
from nodes.metering.events import Status
from nodes.metering.history import INTERVALS, History, Interval
from nodes.metering.load import Energy
from nodes.metering.zone import Zone
from protocols.iec62056_21.metersim import Record

log = logging.getLogger(__name__)

_NOTE, _VERSION = 0, 1


def take_up(folder: Path, model: Model, history: History) -> None:
    found = [name for name in (RECORDS, SNAPSHOT) if os.path.lexists(folder / name)]
    if _NOTE in history.notes:
        if found and not json.loads(history.notes[_NOTE])["took_up"]:
            log.warning("%s is not taken up: only a new meter does that", folder / found[0])
        return
    records = read_records(folder / RECORDS, INTERVALS) if RECORDS in found else []
    source = RECORDS if records else SNAPSHOT if SNAPSHOT in found else None
    if source:
        total_kwh = records[-1].imported_kwh if records else read_total_kwh(folder / SNAPSHOT)
        _go_on(model, history, list(_intervals(records, model.metering.zone)), total_kwh)
        log.info("took up %s; 1.8.0 goes on from %s kWh", folder / source, total_kwh)
    elif found:
        log.warning("%s is empty, so this is a new meter", folder / RECORDS)
    history.notes[_NOTE] = json.dumps({"version": _VERSION, "took_up": source}).encode()
    model.commit()


def _go_on(model: Model, history: History, intervals: list[Interval], total_kwh: Decimal) -> None:
    """That simulator counts only the import, so the other registers start from zero."""
    metering = model.metering
    with metering.at(metering.now()) as now:
        history.replace_intervals(intervals)
        model.load_profile.replace_rows(map(load_profile.row_of, intervals))
        metering.set_energy(Energy(int(total_kwh.scaleb(6)), 0, 0))
    if intervals and intervals[-1].clock_s > now.clock_s:
        log.warning(
            "the last record is %d min ahead of the meter's clock; is its time zone right?",
            -((now.clock_s - intervals[-1].clock_s) // 60),
        )


def _intervals(records: Sequence[Record], zone: Zone) -> Iterator[Interval]:
    clock_s = 0
    for number, (moment, kwh, volts, amperes, power_factor) in enumerate(records):
        # Of an hour that comes twice, the first is meant until the time goes back.
        first_s = zone.to_utc_s(moment, prefer_saving=True)
        clock_s = int(first_s if first_s >= clock_s else zone.to_utc_s(moment, False))
        status = Status.DAYLIGHT_SAVING.value * zone.saving(clock_s)
        head = number, clock_s, zone.offset_min(clock_s), status
        flow = float(volts), float(amperes), float(power_factor)
        yield Interval(*head, int(kwh.scaleb(3)), 0, 0, *flow)
