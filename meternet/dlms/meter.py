"""An open association with a meter, behind blocking calls."""

import asyncio
import os
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, Self, TypeVar

from meternet.dlms import background, lookups
from meternet.dlms.credentials import octets
from meternet.dlms.errors import MeterError, for_user
from meternet.dlms.references import Reference
from nodes import clock
from nodes.hes import items, profiles, values, writing
from nodes.hes.clock_sync import ClockSync
from nodes.hes.errors import Busy, Failure, Lost, Setback
from nodes.hes.object_list import ListedObject
from nodes.hes.profiles import Profile
from nodes.hes.session import Session
from nodes.messages import ReadProfile, SyncClock
from nodes.meter.defaults import LOGICAL_DEVICE_NAME
from protocols.dlms import schema
from protocols.dlms.classes.security_setup import SECURITY_SETUP
from protocols.dlms.client import key_transfer
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis
from protocols.dlms.security import KEY_SIZE

T = TypeVar("T")

_IDLE_S = 0.5
"""After this long, the meter may have ended the association, which a command must know first."""


class Meter:
    """What `connect` gives. It associates again by itself after the meter has dropped it.

    An item is `[CLASS/]NAME[/ATTRIBUTE]`, where the name may be an OBIS code: `energy`,
    `clock/time_zone`, `1.0.1.8.0.255/3`. Calls from several threads take turns.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._turn = asyncio.Lock()
        self._process = os.getpid()
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._end(in_good_order=kind is not KeyboardInterrupt)

    @property
    def client(self) -> int:
        """The client's address, which decides what the meter allows."""
        return self._session.settings.client

    def close(self) -> None:
        self._end(in_good_order=True)

    def read(self, item: str | Obis, *more: str | Obis) -> Any:
        """The value of one item, or a tuple for several. A register's is a `Quantity`."""
        results = self.read_each(item, *more)
        for result in results:
            if isinstance(result, MeterError):
                raise result
        return results if more else results[0]

    def read_each(self, *items: str | Obis) -> tuple[Any, ...]:
        """As `read`, but an item that is refused gives its `MeterError` in place of a value."""
        references = [Reference.parse(item) for item in items]
        results = self._query(lambda: lookups.read_each(self._session, references))
        return tuple(for_user(r) if isinstance(r, Failure | Busy) else r.value for r in results)

    def write(self, item: str | Obis, value: Any) -> None:
        """Text is read as the attribute's own type, and bytes go as an octet-string."""
        reference = Reference.parse(item)

        async def prepare() -> Callable[[], Awaitable[None]]:
            location = reference.locate(await lookups.class_of(self._session, reference))
            try:
                data = await writing.data_for(self._session, reference.text, location, value)
            except ValueError as error:
                raise ValueError(f"cannot write this to {item}: {error}") from None
            return lambda: self._session.set(reference.text, location.descriptor, data)

        self._command(self._query(prepare), "the value may have been written")

    def invoke(self, item: str | Obis, method: str | int, parameter: Any = 0) -> Any:
        """Call a method by its name or number, as in `invoke("clock", "shift_time", 30)`."""
        reference = Reference.parse(item)
        class_id = self._query(lambda: lookups.class_of(self._session, reference))
        descriptor, declared = reference.method(class_id, method)
        name = declared.name if declared else f"method {method} of {item}"
        takes = declared.parameter if declared else schema.CHOICE
        if not declared and parameter == 0:  # What a method without a parameter is sent.
            takes = schema.INTEGER
        turned = self._session.settings.opposite_deviation
        try:
            data = writing.pack(takes, parameter, turned)
        except ValueError as error:
            raise ValueError(f"{name} cannot take this parameter: {error}") from None
        answer = self._command(
            lambda: self._session.call(name, descriptor, data), f"{name} may have been carried out"
        )
        returns = items.Location(descriptor, (declared and declared.returns) or schema.CHOICE)
        return None if answer is None else values.plain(returns, answer, None, turned)

    def objects(self) -> list[ListedObject]:
        """The objects that the meter lists for this client, and what it may do with each."""
        return self._query(self._session.objects)

    def profile(
        self,
        name: str | Obis = "load_profile",
        *,
        last: timedelta | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        entries: tuple[int, int] | None = None,
        columns: Sequence[str] = (),
    ) -> Profile:
        """Rows of `load_profile`, `event_log` or an OBIS code: all, or chosen in one way.

        `last` ends now by the meter's clock. `start` and `end` are both included, and naive ones
        are the meter's local time. `entries` count from 1, and a last of 0 is the newest.
        """
        _check_choice(last, start, end, entries)
        last_s = None if last is None else last.total_seconds()
        columns = (columns,) if isinstance(columns, str) else tuple(columns)
        operation = ReadProfile(str(name), last_s, start, end, entries, columns)
        items.check(operation)
        return self._query(lambda: profiles.read_profile(self._session, operation))

    def sync_clock(self, tolerance_s: float = 1.0) -> float | None:
        """Set the clock to ours if it is further off. Gives the seconds that it was ahead."""
        if not tolerance_s >= 0:
            raise ValueError("the tolerance must be 0 or more")
        doubts: list[str] = [""]
        sync = ClockSync(SyncClock(tolerance_s), self._session, doubts.append)
        return self._run(sync.synchronise, True, lambda: doubts[-1])

    def transfer_keys(
        self,
        master_key: bytes | str,
        *,
        encryption_key: bytes | str | None = None,
        authentication_key: bytes | str | None = None,
        security_setup: str = "0.0.43.0.0.255",
    ) -> None:
        """Give the meter new keys, wrapped with its master key. This client then uses them."""
        master = octets("the master key", master_key, KEY_SIZE)
        setup = Instance(SECURITY_SETUP, Obis.parse(security_setup))
        given = {"encryption": encryption_key, "authentication": authentication_key}
        new = {k: octets(f"the {k} key", v, KEY_SIZE) for k, v in given.items() if v is not None}
        if not new:
            raise ValueError("give a new encryption_key, a new authentication_key, or both")
        secrets = replace(
            self._session.target.secrets, **{f"{kind}_key": key for kind, key in new.items()}
        )
        method, wrapped = "global_key_transfer", key_transfer(master, **new)

        async def transfer() -> None:
            await self._session.call(method, setup.method(method), wrapped)
            await self._session.line.close()  # A release would be under keys that are no more.
            self._session.target = replace(self._session.target, secrets=secrets)

        self._command(transfer, "the meter may have taken the new keys")

    def _query(self, work: Callable[[], Awaitable[T]]) -> T:
        return self._run(work, True, lambda: "")

    def _command(self, work: Callable[[], Awaitable[T]], doubt: str) -> T:
        """A command is never sent twice, so the association is first seen to be alive."""

        async def probe() -> None:
            if clock.monotonic() - self._session.line.answered_at > _IDLE_S:
                await self._session.get_list("its name", [LOGICAL_DEVICE_NAME.attribute(1)])

        self._query(probe)
        return self._run(work, False, lambda: doubt)

    def _run(self, work: Callable[[], Awaitable[T]], repeat: bool, doubt: Callable[[], str]) -> T:
        if self._closed:
            raise ValueError("the connection is closed")
        if self._process != os.getpid():  # Both processes would use the same nonces.
            raise ValueError("a connection cannot be used after a fork; connect again")
        try:
            return background.run(self._in_turn(work, repeat))
        except (Setback, Failure) as error:
            raise for_user(error, doubt()) from None

    async def _in_turn(self, work: Callable[[], Awaitable[T]], repeat: bool) -> T:
        async with self._turn:
            if self._session.is_open:
                try:
                    return await work()
                except Lost:
                    if not repeat:
                        raise
            await self._session.open()
            return await work()

    def _end(self, in_good_order: bool) -> None:
        async def end() -> None:
            try:
                if in_good_order:
                    async with self._turn:
                        await self._session.close()
            finally:
                self._session.abort()

        if not self._closed and self._process == os.getpid():
            self._closed = True
            background.run(end())


def _check_choice(last: object, start: object, end: object, entries: object) -> None:
    if not isinstance(last, timedelta | None):
        raise ValueError(f"last is a timedelta, such as timedelta(hours=24), not {last!r}")
    for moment in (start, end):
        if not isinstance(moment, datetime | None):
            raise ValueError(f"start and end are datetimes, and {moment!r} is none")
    match entries:
        case None | (int(), int()):
            return
    raise ValueError(f"entries is a first and a last position, such as (1, 10), not {entries!r}")
