"""Serial ports and pseudo-terminals. Both begin with 8 data bits, no parity and 1 stop bit."""

import asyncio
import errno
import os
import termios
import tty
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from nodes import clock
from nodes.transport.base import READ_SIZE, Readiness, TransportError, cause, queued_in_kernel
from nodes.transport.line_settings import FRAMING_FLAGS, LineSettings

_MAX_STALL_S = 1.0
_CFLAG, _SPEEDS = 2, slice(4, 6)
_PSEUDO_MAJORS = range(136, 144)


class SerialPort:
    """An open device, which is set to `baud`. `release` closes its file descriptor."""

    def __init__(
        self, path: str, descriptor: int, release: Callable[[], None], baud: int = 38400
    ) -> None:
        os.set_blocking(descriptor, False)
        self.path = path
        self.settings = LineSettings(baud, "8N1")
        self._sent_by = 0.0
        self._descriptor = descriptor
        self._release = release
        self._readiness = Readiness()
        self._closed = False

    @property
    def is_pseudo(self) -> bool:
        """A pseudo-terminal keeps a speed, but no framing, and its bytes take no time."""
        return os.major(os.fstat(self._open_descriptor()).st_rdev) in _PSEUDO_MAJORS

    @property
    def backlog(self) -> int:
        return 0 if self._closed else queued_in_kernel(self._descriptor)

    async def receive(self) -> bytes:
        """Some bytes, and never none: a device that has gone is a `TransportError`."""
        while True:
            await self._readiness.to_read(self._open_descriptor())
            try:
                octets = os.read(self._open_descriptor(), READ_SIZE)
            except BlockingIOError:
                continue
            except OSError as error:
                raise self._gone(error) from None
            if not octets:
                raise TransportError(f"{self.path} has hung up")
            return octets

    async def send(self, octets: bytes) -> None:
        """Waits while the device's buffer is full."""
        while octets:
            try:
                count = os.write(self._open_descriptor(), octets)
            except BlockingIOError:
                await self._make_room()
            except OSError as error:
                raise self._gone(error) from None
            else:
                octets = octets[count:]
                begun = max(self._sent_by, clock.monotonic())
                self._sent_by = begun + count * self.settings.character_s

    async def drain(self) -> None:
        """Wait until what was sent has left the wire.

        The kernel does not count what is in a UART or a USB adapter, so the time is reckoned.
        """
        character_s = self.settings.character_s
        if (left_s := self._sent_by + character_s - clock.monotonic()) > 0:
            await asyncio.sleep(min(left_s, 2 * character_s) if self.is_pseudo else left_s)
        self._sent_by = 0.0
        while backlog := self.backlog:
            await asyncio.sleep(min(backlog * character_s, _MAX_STALL_S) + _MAX_STALL_S / 4)
            if self.backlog >= backlog:
                raise TransportError(f"{self.path} does not send; is flow control holding it?")

    async def configure(self, settings: LineSettings) -> None:
        """Drain, and then switch. What has been received stays to be read."""
        await self.drain()
        descriptor = self._open_descriptor()
        try:
            wanted = self._attributes(settings)
            termios.tcsetattr(descriptor, termios.TCSANOW, wanted)
            # A driver may drop what it cannot do, and report success. A pseudo-terminal drops no
            # speed, but its other end may have set another since.
            taken = wanted if self.is_pseudo else termios.tcgetattr(descriptor)
        except (termios.error, AttributeError) as error:
            if error.args[0] == errno.EIO:
                raise TransportError(f"{self.path} has hung up") from None
            raise TransportError(f"{self.path} cannot be set to {settings}") from None
        if taken[_SPEEDS] != wanted[_SPEEDS] or (taken[_CFLAG] ^ wanted[_CFLAG]) & FRAMING_FLAGS:
            raise TransportError(f"{self.path} cannot be set to {settings}")
        self.settings = settings

    def discard_input(self) -> None:
        with suppress(termios.error):
            termios.tcflush(self._open_descriptor(), termios.TCIFLUSH)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._readiness.end()
            self._release()

    def abort(self) -> None:
        if not self._closed:
            # Closing a real port would wait until all is sent.
            with suppress(termios.error):
                termios.tcflush(self._descriptor, termios.TCOFLUSH)
        self.close()

    def _attributes(self, settings: LineSettings) -> list[Any]:
        attributes = termios.tcgetattr(self._descriptor)
        if settings.baud != self.settings.baud or hasattr(termios, f"B{settings.baud}"):
            attributes[_SPEEDS] = [getattr(termios, f"B{settings.baud}")] * 2
        if not self.is_pseudo:
            attributes[_CFLAG] = attributes[_CFLAG] & ~FRAMING_FLAGS | settings.flags
        return attributes

    async def _make_room(self) -> None:
        await self._readiness.to_write(self._descriptor)

    def _open_descriptor(self) -> int:
        if self._closed:
            raise TransportError(f"{self.path} is closed")
        return self._descriptor

    def _gone(self, error: OSError) -> TransportError:
        if error.errno == errno.EIO:
            return TransportError(f"{self.path} has hung up")
        return TransportError(f"{self.path}: {cause(error)}")


class PseudoTerminal(SerialPort):
    """Our end of a raw pseudo-terminal. Clients open and close `path` as they would a real port."""

    def __init__(self) -> None:
        try:
            # Holding the clients' end too keeps the terminal alive, and raw, between clients.
            ours, self._theirs = os.openpty()
        except OSError as error:
            raise TransportError(f"cannot make a pseudo-terminal: {cause(error)}") from None
        tty.setraw(self._theirs)
        super().__init__(os.ttyname(self._theirs), ours, self._close_both)

    @property
    def is_pseudo(self) -> bool:
        return True

    def _attributes(self, settings: LineSettings) -> list[Any]:
        """Without CLOCAL, which clients set: libc refuses their 7E1 if nothing else changes."""
        attributes = super()._attributes(settings)
        attributes[_CFLAG] &= ~termios.CLOCAL
        return attributes

    async def _make_room(self) -> None:
        """What nobody reads is lost, as it is on a wire."""
        try:
            async with asyncio.timeout(_MAX_STALL_S):
                await super()._make_room()
        except TimeoutError:
            termios.tcflush(self._theirs, termios.TCIFLUSH)

    def _close_both(self) -> None:
        os.close(self._descriptor)
        os.close(self._theirs)


def open_serial(path: str, baud: int) -> SerialPort:
    """The port is locked, since two programs on one line would take each other's bytes."""
    import serial  # Most nodes never need it.

    if baud <= 0:  # To a terminal, 0 baud means hang up.
        raise TransportError(f"cannot open {path}: it cannot be set to {baud} baud")
    try:
        port = serial.Serial(path, baud, timeout=0, exclusive=True)
    except (OSError, ValueError, OverflowError, termios.error) as error:
        raise TransportError(f"cannot open {path}: {_refusal(error, baud)}") from None
    return SerialPort(path, port.fileno(), port.close, baud)


def _refusal(error: Exception, baud: int) -> str:
    if not isinstance(error, OSError):
        return f"it cannot be set to {baud} baud"
    if error.errno == errno.EAGAIN:
        return "another program is using it"
    return cause(error) if error.errno else "it is not a serial port"
