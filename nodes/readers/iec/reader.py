"""One IEC 62056-21 meter, as steps, polls and `meternet read` use it."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Any

from nodes import transport
from nodes.hes.connecting import connecting
from nodes.hes.errors import Failure, Lost
from nodes.hes.items import PROFILES, cannot_write
from nodes.hes.rows import Rows
from nodes.messages import Target
from nodes.readers.base import ClockReading, Options, Reader
from nodes.readers.iec import names, rows
from nodes.readers.iec.dial import Dial, stamp_in
from nodes.readers.iec.session import Declined, Learnt, Session
from nodes.readers.iec.writing import value_for
from protocols.iec62056_21 import metersim, profile
from protocols.iec62056_21.addresses import LOAD_PROFILE, is_same
from protocols.iec62056_21.characters import SIGN_ON_BAUD
from protocols.iec62056_21.data_sets import ERROR, DataSet
from protocols.iec62056_21.messages import Line, Malformed
from protocols.iec62056_21.stamps import FIRST, LAST, Season, Stamp

BLOCK_LINES = 96
"""A day of quarter hours. Each partial block costs a round trip."""

_MINUTE, _HOUR = timedelta(minutes=1), timedelta(hours=1)


class IecReader(Reader):
    """It signs on when there is something to ask, since that decides the mode."""

    def __init__(self, target: Target, timeout_s: float, options: Options | None = None) -> None:
        super().__init__(target, timeout_s, options)
        self._learnt = Learnt(self.options.dialect)
        self._opened: Session | None = None
        self._dial = Dial(self._learnt)
        self._fastest_s = math.inf

    @property
    def fastest_s(self) -> float:
        return self._fastest_s

    @classmethod
    def check_read(cls, target: Target, name: str) -> None:
        names.check(names.meant_by(name))

    @classmethod
    def check_write(cls, target: Target, name: str, value: str | bytes) -> None:
        names.check(names.meant_by(name))
        try:
            value_for(names.meant_by(name), value)
        except ValueError as error:
            raise ValueError(cannot_write(name, value, error)) from None

    @classmethod
    def check_profile(cls, target: Target, name: str) -> None:
        if name != "load_profile" and not is_same(name, LOAD_PROFILE):
            known = "iec62056-21 has no" if name in PROFILES else "unknown profile"
            raise ValueError(f"{known} {name!r}; its one profile is load_profile, or P.01")

    async def open(self) -> None:
        self.abort()
        target, options = self.target, self.options
        stream: transport.Stream
        async with connecting(self.timeout_s):
            if target.transport == "serial":
                stream = transport.open_serial(target.address, options.baud or SIGN_ON_BAUD)
            else:
                stream = await transport.connect(target.address, target.port)
        self._opened = Session(stream, target, options, self.timeout_s, self._learnt)

    async def close(self) -> None:
        if self._opened and self._opened.is_open:
            await self._opened.close()

    def abort(self) -> None:
        if self._opened and self._opened.is_open:
            self._opened.abort()

    async def overview(self) -> Mapping[str, Any]:
        readout = await self._session.readout()
        assert self._learnt.identification
        shown: dict[str, Any] = {"identification": self._learnt.identification.text}
        repeats = count(2)
        for each in readout:
            key = each.address or "value"
            shown[f"{key} #{next(repeats)}" if key in shown else key] = names.raw(each)
        return shown

    async def read(self, names: Sequence[str]) -> list[Any | Failure]:
        readout = await self._session.readout()
        answers = []
        for name in names:
            try:
                answers.append(await self._read(name, readout))
            except Failure as failure:
                answers.append(failure)
            except Malformed as error:
                answers.append(Failure(f"cannot read {name}: {error}"))
        return answers

    async def write(self, name: str, value: str | bytes) -> None:
        wanted = value_for(meant := names.meant_by(name), value)
        if isinstance(wanted, datetime):
            if wanted.tzinfo and self._zone is None:
                raise Failure("the meter's zone is unknown, so give a time without an offset")
            await self.set_clock(wanted)
        else:
            await self._session.write(name, DataSet(names.on_the_wire(meant), (wanted,)))

    async def read_profile(self, name: str, start: datetime | None, end: datetime | None) -> Rows:
        session, what = self._session, "the request for the load profile"
        first, last = self._widened(start, -1), self._widened(end, +1)
        if not await session.program():
            wanted = metersim.Range(first or FIRST, last or LAST)
            text = await session.plain(what, Line(str(wanted)))
            with session.blaming(what):
                return rows.of_records(text, self._place)
        selection = profile.Selection(
            Stamp(first) if first else None, Stamp(last) if last else None
        )
        text = await self._ask_for_profile(what, selection)
        with session.blaming(what):
            usual = profile.REGISTERS if self._learnt.is_ours else ()
            periods = profile.decode(text, session.exchanges.borders)
            return rows.of_periods(periods, self._place, usual)

    async def read_clock(self) -> ClockReading:
        stamp, asked, round_trip_s = await self._dial.read(session := self._session)
        self._fastest_s = min(self._fastest_s, session.exchanges.line.fastest_s)
        return ClockReading(self._place(stamp), asked, round_trip_s)

    async def set_clock(self, moment: datetime) -> None:
        local, is_summer = self.local(moment)
        if not FIRST <= local <= LAST:
            raise Failure(f"a year of two digits runs from {FIRST.year} to {LAST.year}")
        season = Season.SUMMER if is_summer else Season.NORMAL
        await self._dial.set(self._session, Stamp(local, season if moment.tzinfo else None))

    @property
    def _session(self) -> Session:
        if not (self._opened and self._opened.is_open):
            raise Lost("the connection is closed")
        return self._opened

    async def _read(self, asked: str, readout: list[DataSet]) -> Any:
        """Only an address that the readout lacks is worth the password."""
        name = names.meant_by(asked)
        if name == names.CLOCK:
            return self._place(stamp_in(readout))
        found = names.find(name, readout)
        if name not in names.ADDRESSES:
            return names.raw(found or await self._session.read(asked, names.on_the_wire(name)))
        if found is None:
            raise Failure(f"the meter's readout has no {name} ({names.ADDRESSES[name]})")
        return names.named(name, found.values[0])

    async def _ask_for_profile(self, what: str, selection: profile.Selection) -> str:
        """Not every meter has partial blocks."""
        for command, lines in ("R6", BLOCK_LINES), ("R5", None):
            wanted = DataSet.of(LOAD_PROFILE, str(selection._replace(lines=lines)))
            try:
                if text := await self._session.command(what, command, wanted):
                    return text
                declined = Declined(what, "the answer holds no profile")
            except Declined as refusal:
                if refusal.text == ERROR and is_same(refusal.address, LOAD_PROFILE):
                    return ""  # Without the address, ERROR is a refusal and not an empty range.
                declined = refusal
        raise declined

    def _widened(self, end: datetime | None, outwards: int) -> datetime | None:
        """By a minute, and by an hour that comes twice. Beyond two-digit years, it is open."""
        if end is None or not FIRST.year - 1 <= end.year <= LAST.year + 1:
            return None
        end, step = end.astimezone(UTC) if end.tzinfo else end, outwards * _HOUR
        candidates = self.local(end)[0], self.local(end - step)[0] + step
        local = (max if outwards > 0 else min)(candidates) + outwards * _MINUTE
        return local if FIRST <= local <= LAST else None

    def _place(self, stamp: Stamp) -> datetime:
        if stamp.season is Season.UTC:
            moment = stamp.moment.replace(tzinfo=UTC)
            return self._zone.local(moment.timestamp()) if self._zone else moment
        return self.placed(stamp.moment, stamp.season and stamp.season is Season.SUMMER)
