"""Either end of one OCPP-J connection.

The `ocpp` package's own `ChargePoint` awaits each handler in the loop that reads, so a handler
that makes a call waits for ever. Here a handler cannot wait at all. What it has to send goes into
its reply's `then`.
"""

import asyncio
import logging
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from nodes import clock
from nodes.transport import TransportError
from nodes.transport.websocket import WebSocket
from protocols.ocpp import frames, schemas
from protocols.ocpp.errors import Code, Fault
from protocols.ocpp.frames import Call, CallError, CallResult, Malformed, Payload
from protocols.ocpp.versions import Version

log = logging.getLogger(__name__)

MAX_WARNINGS = 20
"""Of a peer's bad messages, on one connection."""

UNKNOWN_ACTION = "unknown"
Ending = Literal["result", "error", "timeout", "lost"]


@dataclass(frozen=True)
class Reply:
    """`then` is called once the reply has left, or the connection is gone."""

    payload: Payload
    then: Callable[[], object] | None = None


@dataclass(frozen=True)
class Exchange:
    """A call and its end. `seconds` leave out the wait for earlier calls."""

    action: str
    is_outgoing: bool
    ending: Ending
    seconds: float


class Unanswered(Exception):
    """No answer came in time. The call may have acted, and the connection may be dead."""


class Declined(Exception):
    """The answer was a CALLERROR with this `code`, or a malformed one, which has none."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


class Unheeded(Exception):
    """A handler raises this for a call that must get no answer at all."""


class OcppSession:
    """`handle` gets an action and a payload that fits its schema, and may raise `Fault`."""

    def __init__(
        self,
        socket: WebSocket,
        version: Version,
        name: str,
        handle: Callable[[str, Payload], Reply],
        *,
        strict: bool = True,
        observe: Callable[[Exchange], None] = lambda _: None,
    ) -> None:
        self.socket, self.version, self.name = socket, version, name
        self._handle, self._strict, self._observe = handle, strict, observe
        self._turn = asyncio.Lock()
        self._awaited: dict[str, asyncio.Future[CallResult | CallError | Exception]] = {}
        self._end: TransportError | None = None
        self._warnings = 0

    async def run(self) -> TransportError:
        """Read and answer until the connection ends, and return why it did."""
        try:
            while True:
                await self._take(await self.socket.receive())
        except TransportError as error:
            self._end = error
            return error
        finally:
            self._end = self._end or TransportError("connection closed")
            for id in list(self._awaited):
                self._answered(id, self._end)

    async def call(
        self, action: str, payload: Payload, timeout_s: float, id: str | None = None
    ) -> Payload:
        """One at a time, in order, as OCPP-J demands. The caller goes on, up to its next wait,
        before any later message is handled.

        Raises `Declined`, `Unanswered` or `TransportError`, and `Fault` for a bad `payload`.
        """
        schemas.check(self.version, action, payload, strict=self._strict)
        async with self._turn:
            if self._end:
                raise TransportError(str(self._end))
            began_at = clock.monotonic()
            ending: Ending = "lost"
            try:
                result = await self._ask(Call(id or str(uuid.uuid4()), action, payload), timeout_s)
                ending = "result"
                return result
            except Declined:
                ending = "error"
                raise
            except TimeoutError:
                ending = "timeout"
                raise Unanswered(f"no answer to {action} within {timeout_s:g} s") from None
            finally:
                self._observe(Exchange(action, True, ending, clock.monotonic() - began_at))

    async def _ask(self, call: Call, timeout_s: float) -> Payload:
        awaited = self._awaited[call.id] = asyncio.Future()
        try:
            async with asyncio.timeout(timeout_s):
                await self.socket.send(frames.encode(call))
                answer = await awaited
        finally:
            del self._awaited[call.id]
        try:
            if isinstance(answer, Exception):
                raise answer
            if isinstance(answer, CallError):
                said = f"{answer.code}: {answer.description}".removesuffix(": ")
                said = said[: frames.MAX_DESCRIPTION]
                raise Declined(f"{call.action} was answered with {said}", answer.code)
            payload = answer.payload
            schemas.check(self.version, call.action, payload, of_result=True, strict=self._strict)
        except Fault as fault:
            raise Declined(f"the answer to {call.action} is malformed: {fault}") from None
        return payload

    async def _take(self, text: str | bytes) -> None:
        try:
            frame = frames.decode(text)
        except Malformed as malformed:
            self._warn("a malformed message: %s", malformed)
            if malformed.is_answer:
                self._answered(malformed.id, malformed)
            else:
                await self.socket.send(self._refusal(malformed.id, malformed))
                self._observe(Exchange(UNKNOWN_ACTION, False, "error", 0.0))
        else:
            if not (self._strict or isinstance(frame, CallError)):
                frame = replace(frame, payload=schemas.without_nulls(frame.payload))
            if isinstance(frame, Call):
                await self._obey(frame)
            elif not self._answered(frame.id, frame):
                self._warn("an answer to %r, which is not awaited", frame.id)
        await asyncio.sleep(0)  # for whoever has been answered

    def _answered(self, id: str, answer: CallResult | CallError | Exception) -> bool:
        awaited = self._awaited.get(id)
        if not awaited or awaited.done():
            return False
        awaited.set_result(answer)
        return True

    async def _obey(self, call: Call) -> None:
        began_at, then = clock.monotonic(), None
        is_known = call.action in schemas.actions(self.version)
        action = call.action if is_known else UNKNOWN_ACTION
        ending: Ending = "result"
        try:
            reply = self._reply_to(call)
            text, then = frames.encode(CallResult(call.id, reply.payload)), reply.then
        except Unheeded:
            return
        except Fault as fault:
            self._warn("refused a call: %s", fault)
            text, ending = self._refusal(call.id, fault), "error"
        try:
            await self.socket.send(text)
        finally:
            self._observe(Exchange(action, False, ending, clock.monotonic() - began_at))
            if then:
                then()

    def _reply_to(self, call: Call) -> Reply:
        schemas.check(self.version, call.action, call.payload, strict=self._strict)
        reply = self._handle(call.action, call.payload)
        try:
            payload = reply.payload
            schemas.check(self.version, call.action, payload, of_result=True, strict=self._strict)
        except Fault as fault:
            raise Fault(Code.INTERNAL, f"the answer would be malformed: {fault}") from None
        return reply

    def _refusal(self, id: str, fault: Fault) -> str:
        return frames.encode(CallError(id, fault.code.spelled_for(self.version), str(fault)))

    def _warn(self, message: str, about: object) -> None:
        self._warnings += 1
        if self._warnings <= MAX_WARNINGS:
            last = "; more are left out of the log" if self._warnings == MAX_WARNINGS else ""
            log.warning("%s: %s%s", self.name, message % (about,), last)
