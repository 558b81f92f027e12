"""Keeps a connection to one peer, and empties the queue for that peer into it."""

import asyncio
import logging
import math
import ssl
from contextlib import suppress

from nodes import clock, transport
from nodes.backhaul.mailbox import NO_MARKS, Mailbox
from nodes.backhaul.wire import Wire
from nodes.hes.timings import Timings
from nodes.program import task_group
from protocols.backhaul.codec import ProtocolError
from protocols.backhaul.frames import Ack, Hello, greeting
from protocols.backhaul.messages import Lane
from protocols.backhaul.window import Window

log = logging.getLogger(__name__)


class Courier:
    """An idle connection is silent. That it is dead shows when it is next used.

    A peer that can be reached, but is too slow for `timeout_s`, is given ever longer. Otherwise
    the same batch would be begun for ever.
    """

    def __init__(self, mailbox: Mailbox, hello: Hello, tls: ssl.SSLContext, timings: Timings):
        self._mailbox, self._hello, self._tls, self._timings = mailbox, hello, tls, timings
        self._peer = mailbox.peer
        self._heard = asyncio.Event()
        self._patience: asyncio.Timeout | None = None
        self._limit_s = self._peer.timeout_s
        self._is_dialling = self._is_slow = False
        self._peer_boot: bytes | None = None

    def heard(self, boot: bytes) -> None:
        """The peer has called. So wait no longer to call it, and leave a past life's connection."""
        self._heard.set()
        if self._is_dialling or self._peer_boot not in (None, boot):
            self._is_slow = False
            self._wait_at_most(0)

    async def run(self) -> None:
        pause_s = self._timings.first_back_off_s
        while True:
            self._heard.clear()
            cause = await self._call()
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError  # A task group hides it behind a child's error.
            log.warning("no connection to %s: %s", self._peer.name, cause)
            if self._peer_boot is not None:
                pause_s, self._peer_boot = self._timings.first_back_off_s, None
            # Not at once even if the peer calls, or two that refuse each other would never rest.
            await asyncio.sleep(self._timings.first_back_off_s / 10)
            with suppress(TimeoutError):
                async with asyncio.timeout(pause_s):
                    await self._heard.wait()
            pause_s = min(2 * pause_s, self._timings.longest_back_off_s)

    async def _call(self) -> str:
        """Why the connection ended."""
        peer, connection = self._peer, None
        try:
            async with asyncio.timeout(peer.timeout_s) as self._patience:
                self._is_dialling, self._is_slow = True, False
                connection = await transport.connect(peer.address, peer.port)
                self._is_dialling, self._is_slow = False, True  # until it acknowledges something
                self._wait_at_most(self._limit_s)
                await connection.secure(self._tls, peer.name)
                self._wait_at_most(self._limit_s)
                wire, window = Wire(connection), Window()
                await wire.send(self._hello)
                async with task_group() as tasks:
                    tasks.create_task(self._send(connection, wire, window))
                    await self._hear(wire, window)
        except TimeoutError:
            self._limit_s = 2 * self._limit_s if self._is_slow else peer.timeout_s
            return "it does not answer, or has started again"
        except (transport.TransportError, ProtocolError) as error:
            return str(error)
        finally:
            self._patience, self._is_dialling = None, False
            if connection:
                connection.abort()
        raise AssertionError("a connection ends only by an error")

    async def _send(self, connection: transport.Connection, wire: Wire, window: Window) -> None:
        mailbox, marks = self._mailbox, NO_MARKS
        mailbox.due_at = -math.inf
        while True:
            mailbox.posted.clear()
            is_due = mailbox.due_at <= clock.monotonic()
            lanes = tuple(Lane) if window.is_open else (Lane.URGENT,)
            batch, marks = mailbox.batch_after(marks, lanes if is_due else ())
            if batch.pieces:
                if not window.unacknowledged:
                    self._wait_at_most(self._limit_s)
                octets = wire.pack(batch)
                window.sent(len(octets), marks, clock.monotonic())
                await connection.send(octets)
                continue
            if is_due and window.is_open:
                mailbox.due_at = math.inf
            wake_at = None if is_due or math.isinf(mailbox.due_at) else mailbox.due_at
            with suppress(TimeoutError):
                async with asyncio.timeout_at(wake_at):
                    await mailbox.posted.wait()

    async def _hear(self, wire: Wire, window: Window) -> None:
        self._peer_boot = greeting(await wire.receive()).boot
        log.info("connected to %s", self._peer.name)
        self._heard.clear()
        while True:
            self._wait_at_most(self._limit_s if window.unacknowledged else None)
            if not isinstance(ack := await wire.receive(), Ack):
                raise ProtocolError("expected an ack")
            self._is_slow = False
            self._mailbox.acknowledge(window.acknowledge(ack.batches, clock.monotonic()))
            self._mailbox.posted.set()

    def _wait_at_most(self, limit_s: float | None) -> None:
        if self._patience and not self._patience.expired():
            self._patience.reschedule(None if limit_s is None else clock.monotonic() + limit_s)
