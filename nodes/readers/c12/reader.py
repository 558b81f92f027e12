"""An ANSI C12 meter, read and written by the names of its tables or those that all meters share."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from nodes import clock
from nodes.hes.errors import Failure, Lost, Setback
from nodes.hes.items import cannot_write, common_name
from nodes.hes.rows import Rows
from nodes.messages import Target
from nodes.readers.base import ClockReading, Options, Reader
from nodes.readers.c12 import names as naming
from nodes.readers.c12 import writing
from nodes.readers.c12.load_profile import LoadProfile
from nodes.readers.c12.logs import read_events
from nodes.readers.c12.meter_clock import MeterClock
from nodes.readers.c12.registers import REGISTERS, Absent, read_register
from nodes.readers.c12.remote_tables import RemoteTables
from nodes.readers.c12.session import Session
from nodes.readers.c12.sessions import session_for
from nodes.readers.c12.showing import show
from protocols.c12.tables import declare
from protocols.c12.tables.codes import Procedure
from protocols.c12.tables.errors import hint

NAMES = ("serial_number", "firmware_version", "clock", *REGISTERS)

_RESETS = ("0", "0w", "0kw", "reset")


class C12Reader(Reader):
    """Without a `session`, it takes the one that the target's protocol calls for."""

    def __init__(
        self,
        target: Target,
        timeout_s: float,
        options: Options | None = None,
        session: Session | None = None,
    ) -> None:
        super().__init__(target, timeout_s, options)
        self._session = session or session_for(target, timeout_s, self.options)
        self._open: RemoteTables | None = None
        self._clock: MeterClock | None = None
        self._sequence = 0

    @property
    def fastest_s(self) -> float:
        return self._session.fastest_s

    @classmethod
    def check_read(cls, target: Target, name: str) -> None:
        if common_name(name).lower() not in NAMES:
            _named(target, name)

    @classmethod
    def check_write(cls, target: Target, name: str, value: str | bytes) -> None:
        named = None if name.lower() in NAMES else _named(target, name)
        try:
            if named:
                writing.check(named, value)
            elif name.lower() == "clock":
                _time(value)
            elif name.lower() != "maximum_demand":
                raise ValueError("a C12 meter takes clock, maximum_demand, a table or a field")
            elif not (isinstance(value, str) and value.lower().replace(" ", "") in _RESETS):
                raise ValueError("it can only be reset, by writing 0")
        except ValueError as error:
            raise ValueError(cannot_write(name, value, error)) from None

    @classmethod
    def check_profile(cls, target: Target, name: str) -> None:
        if common_name(name).lower() not in naming.PROFILES:
            advice = hint(name, naming.PROFILES, f"use {' or '.join(naming.PROFILES)}")
            raise ValueError(f"a C12 meter has no profile {name!r}; {advice}")

    async def open(self) -> None:
        self.abort()
        await self._session.open()
        self._open = RemoteTables(self._session)

    async def close(self) -> None:
        self._open = self._clock = None
        await self._session.close()

    def abort(self) -> None:
        self._open = self._clock = None
        self._session.abort()

    async def overview(self) -> Mapping[str, Any]:
        found = zip(NAMES, await self.read(NAMES), strict=True)
        return {name: value for name, value in found if not isinstance(value, Absent)}

    async def read(self, names: Sequence[str]) -> list[Any | Failure]:
        names, asked_for = [common_name(name) for name in names], []
        for name in names:
            with suppress(ValueError):
                if name.lower() not in NAMES:
                    asked_for.append(_named(self.target, name).id)
        self._tables.refresh(asked_for)
        answers: list[Any] = []
        try:
            for name in names:
                answers.append(await self._read(name))
        except Setback as setback:
            if not answers:
                raise
            answers += [setback] * (len(names) - len(answers))
        return answers

    async def write(self, name: str, value: str | bytes) -> None:
        try:
            self.check_write(self.target, name, value)
        except ValueError as error:
            raise Failure(str(error)) from None
        self._tables.refresh()
        try:
            if name.lower() == "clock":
                await self.set_clock(_time(value))
            elif name.lower() == "maximum_demand":
                await self._run(Procedure.REMOTE_RESET, {"ACTION_FLAG": {"DEMAND_RESET_FLAG": 1}})
            else:
                await writing.write_table(self._tables, _named(self.target, name), value)
        except ValueError as error:
            raise Failure(cannot_write(name, value, error)) from None

    async def read_profile(self, name: str, start: datetime | None, end: datetime | None) -> Rows:
        try:
            self.check_profile(self.target, name)
        except ValueError as error:
            raise Failure(str(error)) from None
        if common_name(name).lower() == "event_log":
            return await read_events(self._tables, await self._meter_clock(), start)
        profile = await LoadProfile.of(self._tables)
        return await profile.rows(await self._meter_clock(), start, end)

    async def read_clock(self) -> ClockReading:
        await self._tables.known(declare()[52])
        self._tables.refresh()
        asked, asked_s = clock.wall(), clock.monotonic()
        shown = await self._shown()
        return ClockReading(shown, asked, clock.monotonic() - asked_s)

    async def set_clock(self, moment: datetime) -> None:
        meter_clock = await self._meter_clock()
        try:
            await self._run(Procedure.SET_DATE_TIME, meter_clock.setting(moment))
        except (ValueError, OverflowError) as error:
            raise Failure(f"cannot set the clock to {moment.isoformat()}: {error}") from None

    @property
    def _tables(self) -> RemoteTables:
        if self._open is None:
            raise Lost("the session is not open")
        return self._open

    async def _read(self, name: str) -> Any | Failure:
        try:
            if name.lower() in REGISTERS:
                return await read_register(self._tables, name.lower())
            if name.lower() == "clock":
                return await self._shown()
            if name.lower() in NAMES:
                return await self._identity(name.lower())
            try:
                named = _named(self.target, name)
            except ValueError as error:
                return Failure(str(error))
            return await show(self._tables, named)
        except Failure as failure:
            return failure

    async def _identity(self, name: str) -> str:
        st1 = await self._tables.values(1)
        if name == "firmware_version":
            return f"{st1['FW_VERSION_NUMBER']}.{st1['FW_REVISION_NUMBER']}"
        if not isinstance(serial_number := st1["MFG_SERIAL_NUMBER"], str):
            raise Failure(f"the meter's serial number is {serial_number}")
        return serial_number

    async def _shown(self) -> datetime:
        try:
            st52 = await self._tables.values(52)
        except Failure:
            if 52 not in (await self._tables.values(0))["STD_TBLS_USED"]:
                raise Absent("the meter has no clock, since ST0 does not list ST52") from None
            raise
        qualifier, shown = st52["TIME_DATE_QUAL"], st52.get("CLOCK_CALENDAR")
        self._clock = MeterClock(self, qualifier)
        if (moment := self._clock.moment(shown, qualifier["DST_FLAG"])) is None:
            raise Failure(f"the meter's clock is {shown or 'not set'}")
        return moment

    async def _meter_clock(self) -> MeterClock:
        if self._clock is None:
            self._clock = MeterClock(self, (await self._tables.values(52))["TIME_DATE_QUAL"])
        return self._clock

    async def _run(self, procedure: Procedure, parameters: Mapping[str, Any]) -> None:
        self._sequence = self._sequence % 255 + 1
        await writing.run_procedure(self._tables, procedure, self._sequence, parameters)


def _named(target: Target, name: str) -> naming.Named:
    return naming.look_up(declare(target.tables), name, NAMES)


def _time(value: str | bytes) -> datetime:
    with suppress(ValueError):
        return datetime.fromisoformat(str(value))
    raise ValueError("it takes a time such as 2030-06-12T14:30:00+02:00")
