"""One station, as far as the central system has heard of it."""

import math
from collections.abc import Callable

from nodes import clock
from nodes.changes import Changes
from nodes.hes.connecting import silence
from nodes.hes.errors import Lost, Unanswered
from nodes.messages import KnownStation, Transaction
from nodes.ocpp_session import OcppSession
from nodes.ocpp_session import Unanswered as Silent
from nodes.transport import TransportError
from nodes.transport.files.patient import Patient
from protocols.ocpp.frames import Payload


class Station:
    """Whoever changes it tells its `changes`.

    It has a `session` from its first call on a connection, since it may have to boot first.
    `statuses` are those of that connection.
    `caught_up_to` is the time in its latest transaction message, which shows a queue draining.
    Each of its `followers` is told of its transactions. `download` is its latest HTTP connection.
    """

    def __init__(self, known: KnownStation, *, has_booted: bool) -> None:
        self.known, self.has_booted = known, has_booted
        self.session: OcppSession | None = None
        self._dismissed: OcppSession | None = None
        self.firmware_version = ""
        self.firmware_statuses: list[str] = []
        self.statuses: dict[int, str] = {}
        self.open: dict[str, Transaction] = {}
        self.followers: list[Callable[[Transaction], None]] = []
        self.caught_up_to = 0.0
        self.undisturbed_until = math.inf
        self.download: Patient | None = None
        self.changes = Changes()

    @property
    def has_caught_up(self) -> bool:
        """Whether all that it had queued before this connection has come."""
        return bool(self.session) and self.known.outlets <= self.statuses.keys()

    def attend(self, session: OcppSession) -> None:
        if session is not self._dismissed:
            self.session = session

    def dismiss(self) -> None:
        """It is about to reboot, so what follows waits for its next connection."""
        self._dismissed, self.session = self.session, None

    def hear(self, transaction: Transaction) -> None:
        if transaction.stopped:
            self.open.pop(transaction.id, None)
        else:
            self.open[transaction.id] = transaction
        for follower in self.followers:
            follower(transaction)

    async def until(self, holds: Callable[[], object], timeout_s: float) -> bool:
        return await self.changes.until(holds, clock.monotonic() + timeout_s)

    async def until_delivered(self, holds: Callable[[], object], timeout_s: float) -> bool:
        """The time starts anew while older messages of its queue keep coming."""
        began = clock.unix()
        while True:
            before = self.caught_up_to
            if await self.until(holds, timeout_s):
                return True
            if not before < self.caught_up_to < began:
                return False

    async def connection(self, timeout_s: float) -> OcppSession:
        await self.until(lambda: self.session, timeout_s)
        if not self.session:
            raise Unanswered(f"the station did not connect within {timeout_s:g} s")
        return self.session

    async def catch_up(self, timeout_s: float) -> None:
        """Before a command whose outcome could be mistaken for older news, or the reverse."""
        await self.connection(timeout_s)
        if not await self.until_delivered(lambda: self.has_caught_up, timeout_s):
            raise Unanswered(f"the station did not give its status within {timeout_s:g} s")

    async def call(self, action: str, payload: Payload, timeout_s: float) -> Payload:
        """Raises `Declined` for a CALLERROR."""
        session = await self.connection(timeout_s)
        try:
            return await session.call(action, payload, timeout_s)
        except Silent:
            raise silence(action, timeout_s) from None
        except TransportError as error:
            raise Lost(f"no answer to {action}: {error}") from None
