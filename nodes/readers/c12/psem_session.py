"""What the sessions of C12.18 and C12.22 do alike: services, and what their failures mean."""

import asyncio
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractAsyncContextManager, contextmanager, suppress

from nodes import clock, transport
from nodes.hes.connecting import connecting, silence
from nodes.hes.errors import Busy, Failure, Garbled, Lost, Setback, Unanswered
from nodes.links.patience import goodbye_s
from nodes.readers.c12.session import Session
from protocols.c12 import psem
from protocols.c12.access import Code, Refusal, table_name
from protocols.c12.psem_fields import BadChecksum, Record
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError

PROGRESS_BYTES = 1024
"""Each time so much more of a long answer has come, the wait for it starts afresh."""

CHECKSUM_RETRIES = 3

_BUSY_PAUSES_S = (0.05, 0.2, 0.5, 1.0, *[2.0] * 16)
"""Before each repeat of a request that met bsy or dnr, as far as they fit in the time-out."""


class PsemSession(Session):
    async def read(self, table: int, offset: int | None = None, count: int = 0) -> bytes:
        request = psem.FullRead(table) if offset is None else psem.OffsetRead(table, offset, count)
        what = f"the read of {table_name(table)}"
        data = await self._ask(request, what)
        assert isinstance(data, psem.TableData)
        if offset is not None and 0 < count < len(data.octets):
            raise Garbled(
                f"bad answer to {what}: {len(data.octets)} bytes where {count} were asked"
            )
        return data.octets

    async def write(self, table: int, octets: bytes, offset: int | None = None) -> None:
        await self._ask(
            psem.FullWrite(table, octets)
            if offset is None
            else psem.OffsetWrite(table, offset, octets),
            f"the write of {table_name(table)}",
        )

    async def close(self) -> None:
        if self._has_session:
            with suppress(TimeoutError, Refusal, Setback, Failure):
                async with asyncio.timeout(goodbye_s(self.fastest_s)):
                    await self._ask(psem.Terminate())
        self._hang_up(in_order=True)

    def abort(self) -> None:
        self._hang_up(in_order=False)

    @property
    @abstractmethod
    def _has_session(self) -> bool:
        """Whether the meter keeps anything that terminate would end."""

    @abstractmethod
    def _hang_up(self, *, in_order: bool) -> None: ...

    @abstractmethod
    async def _exchange(self, request: psem.Request) -> bytes:
        """The response, or a `TimeoutError`, `TransportError` or protocol error."""

    @property
    def _password(self) -> bytes | None:
        return None if self.target.c12_security == "none" else self.target.secrets.c12_password

    @property
    def _user(self) -> tuple[int, bytes]:
        return self.options.user_id, self.options.user.encode()

    async def _ask(self, request: psem.Request, what: str = "") -> Record:
        what = what or request.name
        pauses, give_up_at = iter(_BUSY_PAUSES_S), clock.monotonic() + self.timeout_s
        while True:
            try:
                with self._explained(what):
                    return await self._sound_outcome(request)
            except Refusal as refusal:
                if refusal.code is Code.ISSS and isinstance(request, psem.TRANSFERS):
                    self.abort()
                    raise Lost(f"{what} refused: {refusal}; the session has ended") from None
                if refusal.code not in (Code.BSY, Code.DNR):
                    raise
                if (pause_s := next(pauses, None)) is None or (
                    clock.monotonic() + pause_s > give_up_at
                ):
                    raise Busy(f"{what} refused: {refusal}") from None
            await asyncio.sleep(pause_s)

    async def _sound_outcome(self, request: psem.Request) -> Record:
        """Only the answer to a read has a checksum, so asking again does no harm."""
        for _ in range(CHECKSUM_RETRIES):
            with suppress(BadChecksum):
                return request.outcome(await self._exchange(request))
        return request.outcome(await self._exchange(request))

    def _connecting(self) -> AbstractAsyncContextManager[None]:
        self.abort()
        return connecting(self.timeout_s)

    @contextmanager
    def _explained(self, what: str) -> Iterator[None]:
        try:
            yield
        except Refusal:
            raise
        except LocalProtocolError as error:
            raise Failure(f"cannot send {what}: {error}") from None
        except BaseException as error:
            self.abort()  # An answer may yet come, and be taken for that of the next request.
            if isinstance(error, TimeoutError):
                raise self._silence(what, str(error)) from None
            if isinstance(error, transport.TransportError):
                raise Lost(f"no answer to {what}: {error}") from None
            if isinstance(error, RemoteProtocolError):
                raise Garbled(f"bad answer to {what}: {error}") from None
            raise

    def _silence(self, what: str, reason: str = "") -> Unanswered:
        if reason:
            return Unanswered(f"no answer to {what}: {reason}")
        return silence(what, self.timeout_s)


def wrong_password(code: Code) -> Failure:
    if code is Code.SNS:
        return Failure(f"the meter takes no password: {code}; give security none")
    return Failure(f"the meter refused the password: {code}")
