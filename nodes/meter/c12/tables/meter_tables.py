"""Who may read and write which table, where each comes from, and the procedures."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from nodes.meter.c12.tables import clock, logs, notes, registers, setup
from nodes.meter.c12.tables.profile import BLOCKS, LoadProfile
from nodes.meter.c12.tables.stock import Stock
from nodes.meter.ports.base import Host
from nodes.metering.errors import BadInput
from nodes.metering.metering import HISTORY_S
from protocols.c12.access import MANUFACTURER, Code, Refusal, User
from protocols.c12.tables import LayoutError, Table
from protocols.c12.tables.codes import Procedure, Result, StandardEvent
from protocols.c12.tables.shapes import Array, locate
from protocols.c12.tables.times import YEARS, OutOfYears

MAX_PERIOD_MIN = 255

_OPEN_TO_ALL = (0, 1)
_PROCEDURE, _PROFILE = 7, 64
_SERIAL_NUMBER_SIZE = 16
_ON_FAILURE, _NEVER, _LAST_SELECTOR = 1, 2, 3


class MeterTables:
    """`protocols.c12.access.Tables` on a meter's model. Nothing is encoded until it is read."""

    def __init__(self, host: Host) -> None:
        _check(host)
        self._model = model = host.model
        assert model.history is not None
        self._history, self._metering = history, metering = model.history, model.metering
        self._stock = Stock(host.config, history.notes)
        self._profile = LoadProfile(metering, history, model.commit)
        self._request = bytes(3)
        self._response: Mapping[str, Any] = {}
        self._live: Mapping[int, Callable[[], Mapping[str, Any]]] = {
            1: self._identity,
            3: self._mode_and_status,
            8: lambda: self._response,
            23: lambda: registers.current(metering, self._demand_resets),
            28: lambda: registers.present(metering),
            52: lambda: clock.reading(metering),
            55: lambda: clock.reading(metering),
            63: self._profile.status,
            74: lambda: self._history_log.value(),
            76: lambda: logs.event_log(history),
        }

    def read(self, user: User, table: int, offset: int = 0, count: int | None = None) -> bytes:
        if not (user.is_cleared or table in _OPEN_TO_ALL):
            raise Refusal(Code.ISC)
        try:
            with self._metering.at(self._metering.now()):
                if table == _PROFILE:
                    return self._read_profile(offset, count)
                octets = self._whole(self._table(table))
        except (LayoutError, OutOfYears):
            raise Refusal(Code.ONP) from None
        return octets[offset : _end(len(octets), offset, count)]

    def write(self, user: User, table: int, octets: bytes, offset: int | None = None) -> None:
        if not user.is_cleared:
            raise Refusal(Code.ISC)
        declared = self._table(table)
        if table == _PROCEDURE and not offset:
            self._run(user, octets)
        elif self._stock.is_writable(declared):
            try:
                self._stock.write(declared, octets, offset)
            except LayoutError:
                raise Refusal(Code.ONP) from None
            self._note(user, StandardEvent.TABLE_WRITTEN, table)
        else:
            raise Refusal(Code.IAR)
        self._model.commit()

    def _table(self, table: int) -> Table:
        if table not in self._stock.catalogue:
            raise Refusal(Code.IAR)
        return self._stock.catalogue[table]

    def _whole(self, table: Table) -> bytes:
        if table.id == _PROCEDURE:
            return self._request
        if table.id in self._live:
            return table.encode(self._stock.known(table), self._live[table.id]())
        return self._stock.read(table)

    def _read_profile(self, offset: int, count: int | None) -> bytes:
        """Only the blocks that are touched are made."""
        block: Any = self._blocks.element
        end = _end(self._blocks.size, offset, count)
        self._profile.catch_up()
        elements = range(offset // block.size, min(end // block.size + 1, BLOCKS))
        octets = b"".join(
            block.encode(value) if (value := self._profile.block(each)) else bytes(block.size)
            for each in elements
        )
        return octets[offset % block.size :][: end - offset]

    def _identity(self) -> Mapping[str, Any]:
        version, revision, *_ = map(int, self._model.firmware_version.value.split(b"."))
        return {
            "MANUFACTURER": setup.MANUFACTURER_NAME,
            "ED_MODEL": "meternet",
            "HW_VERSION_NUMBER": 1,
            "FW_VERSION_NUMBER": version,
            "FW_REVISION_NUMBER": revision,
            "MFG_SERIAL_NUMBER": self._model.serial_number.decode(),
        }

    def _mode_and_status(self) -> Mapping[str, Any]:
        return {
            "ED_MODE": {"METERING_FLAG": True},
            "ED_STD_STATUS1": {"CLOCK_ERROR_FLAG": self._metering.doubtful},
        }

    def _run(self, user: User, request: bytes) -> None:
        table = self._table(_PROCEDURE)
        value, ended_in, surplus = table.decode(self._stock.known(table), request)
        if "SEQ_NBR" not in value:
            raise Refusal(Code.ONP)
        self._request, proc = request, value["PROC"]
        number = proc["TBL_PROC_NBR"] + MANUFACTURER * proc["STD_VS_MFG_FLAG"]
        if number not in tuple(Procedure):
            result = Result.UNKNOWN_PROCEDURE
        elif ended_in or surplus or proc["SELECTOR"] > _LAST_SELECTOR:
            result = Result.INVALID_PARAMETER
        elif number == Procedure.SET_DATE_TIME:
            result = clock.set_date_time(self._metering, value)
        else:
            result = self._remote_reset(value["ACTION_FLAG"])
        if result == Result.COMPLETED:
            self._note(user, StandardEvent.PROCEDURE_INVOKED, number)
        if proc["SELECTOR"] != _NEVER and (result or proc["SELECTOR"] != _ON_FAILURE):
            self._response = {"PROC": proc, "SEQ_NBR": value["SEQ_NBR"], "RESULT_CODE": result}

    def _remote_reset(self, actions: Mapping[str, int]) -> Result:
        if actions["SELF_READ_FLAG"] or actions["SEASON_CHANGE_FLAG"]:
            return Result.CONFLICT_WITH_THE_SETUP
        if actions["DEMAND_RESET_FLAG"]:
            self._metering.reset_demand()
            notes.keep_number(self._history.notes, notes.DEMAND_RESETS, self._demand_resets + 1)
        return Result.COMPLETED

    def _note(self, user: User, event: StandardEvent, subject: int) -> None:
        now = clock.now(self._metering)
        self._history_log.add(now if now.year in YEARS else None, user.id, event, subject)

    @property
    def _demand_resets(self) -> int:
        return notes.number(self._history.notes, notes.DEMAND_RESETS)

    @cached_property
    def _blocks(self) -> Array:
        return self._array(_PROFILE, "LP_DATA_SET1")

    @cached_property
    def _history_log(self) -> logs.HistoryLog:
        return logs.HistoryLog(self._history.notes, self._array(74, "ENTRIES"))

    def _array(self, table: int, field: str) -> Array:
        array = locate(self._stock.shape(self._table(table)), (field,)).shape
        assert isinstance(array, Array)
        return array


def _end(size: int, offset: int, count: int | None) -> int:
    if offset > size:
        raise Refusal(Code.IAR)
    return size if count is None else min(size, offset + count)


def _check(host: Host) -> None:
    period_s, serial_number = host.config.capture_period_s, host.model.serial_number.decode()
    if period_s % 60 or period_s > 60 * MAX_PERIOD_MIN:
        raise BadInput(
            f"the capture period is {period_s} s, "
            f"but a C12 meter's is whole minutes, up to {MAX_PERIOD_MIN}"
        )
    if not (
        len(serial_number) <= _SERIAL_NUMBER_SIZE
        and serial_number.isascii()
        and serial_number.isprintable()
        and not serial_number.endswith(" ")
    ):
        raise BadInput(
            f"the serial number {serial_number!r} does not fit ST1, which takes up to "
            f"{_SERIAL_NUMBER_SIZE} printable ASCII characters, the last of them no space"
        )
    now_s = host.model.metering.now().clock_s
    offset_min = host.model.metering.zone.offset_min(now_s)
    times_s = (now_s - HISTORY_S, now_s) if host.model.is_new else ()
    if any(clock.shown(each, offset_min).year not in YEARS for each in times_s):
        raise BadInput(
            f"the clock's offset is {host.config.clock.offset_s} s, "
            f"but a C12 meter keeps only the years {YEARS[0]} to {YEARS[-1]}"
        )
