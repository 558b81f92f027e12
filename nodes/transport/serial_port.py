"""Serial ports and pseudo-terminals. Both begin with 8 data bits, no parity and 1 stop bit."""

import asyncio
import errno
import os
import termios
import tty
from collections.abc import Callable
from contextlib import suppress

from nodes.transport.base import READ_SIZE, Readiness, TransportError, cause, queued_in_kernel

_MAX_STALL_S = 1.0


class SerialPort:
    """An open device. `release` closes its file descriptor."""

    def __init__(self, path: str, descriptor: int, release: Callable[[], None]) -> None:
        os.set_blocking(descriptor, False)
        self.path = path
        self._descriptor = descriptor
        self._release = release
        self._readiness = Readiness()
        self._closed = False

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
                octets = octets[os.write(self._open_descriptor(), octets) :]
            except BlockingIOError:
                await self._make_room()
            except OSError as error:
                raise self._gone(error) from None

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
    return SerialPort(path, port.fileno(), port.close)


def _refusal(error: Exception, baud: int) -> str:
    if not isinstance(error, OSError):
        return f"it cannot be set to {baud} baud"
    if error.errno == errno.EAGAIN:
        return "another program is using it"
    return cause(error) if error.errno else "it is not a serial port"
