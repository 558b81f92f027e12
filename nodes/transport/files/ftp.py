"""Files from and to an FTP server (RFC 959, 2428 and 3659), in passive mode.

`ftplib` would need a thread, which a station that stops could not interrupt.
"""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from urllib.parse import unquote

from nodes.transport.base import TransportError
from nodes.transport.files.location import Location
from nodes.transport.files.patient import Patient, call
from nodes.transport.files.received import Received

MAX_REPLY_BYTES = 16 * 1024
_SHOWN = 100
_REPLY = re.compile(rb"(\d{3})(?:-.*?\n\1)??(?: ([^\n]*)|\r?)\n", re.DOTALL)
_EXTENDED_PORT = re.compile(r"\((.)\1\1(\d{1,5})\1\)", re.ASCII)
_PORT = re.compile(r"(?:\d{1,3}, ?){4}(\d{1,3}), ?(\d{1,3})", re.ASCII)
_NUMBER = re.compile(r"\d{1,20}", re.ASCII)


@dataclass(frozen=True)
class _Reply:
    code: int
    text: str

    def expect(self, *first_digits: int) -> "_Reply":
        if self.code // 100 not in first_digits:
            raise TransportError(f"FTP {self.code} {self.text[:_SHOWN]}".rstrip())
        return self


class _Control:
    def __init__(self, line: Patient, silence_s: float) -> None:
        self._line = line
        self._silence_s = silence_s
        self._unread = b""

    async def ask(self, command: str) -> _Reply:
        await self.tell(command)
        return await self.reply()

    async def tell(self, command: str) -> None:
        if any(each in command for each in "\r\n\0"):
            raise TransportError("an FTP user, password or path cannot hold a line break")
        await self._line.send(f"{command}\r\n".encode())

    async def reply(self) -> _Reply:
        while not (found := _REPLY.match(self._unread)):
            if self._unread and not self._unread[:3].isdigit():
                raise TransportError("the server does not speak FTP")
            if len(self._unread) > MAX_REPLY_BYTES:
                raise TransportError(f"an FTP reply may have {MAX_REPLY_BYTES:,} bytes at most")
            if not (octets := await self._line.receive()):
                raise TransportError("connection closed by peer")
            self._unread += octets
        self._unread = self._unread[found.end() :]
        return _Reply(int(found[1]), (found[2] or b"").decode(errors="replace").strip())

    async def fact(self, command: str) -> str | None:
        """The answer to SIZE or MDTM, which a server need not have."""
        reply = await self.ask(command)
        return reply.text if reply.code == 213 else None

    async def open_data(self) -> Patient:
        """Always to the server itself, whatever address it gives."""
        reply = await self.ask("EPSV")
        if reply.code == 229 and (found := _EXTENDED_PORT.search(reply.text)):
            port = int(found[2])
        elif found := _PORT.search((await self.ask("PASV")).expect(2).text):
            port = int(found[1]) * 256 + int(found[2])
        else:
            raise TransportError("the FTP server names no port for the data")
        return await call(self._line.peer.address, port, self._silence_s)


async def get(location: Location, received: Received, silence_s: float) -> None:
    async with _session(location, silence_s) as (control, name):
        size, edition = await control.fact(f"SIZE {name}"), await control.fact(f"MDTM {name}")
        total = int(size) if size and _NUMBER.fullmatch(size) else None
        is_same = (total, edition) == (received.total, received.edition)
        resumes = is_same and 0 < received.size <= (total or 0)
        with await control.open_data() as data:
            if not resumes or (await control.ask(f"REST {received.size}")).code != 350:
                received.begin(total, edition)
            (await control.ask(f"RETR {name}")).expect(1)
            while octets := await data.receive():
                received.add(octets)
        (await control.reply()).expect(2)


async def put(location: Location, content: bytes, silence_s: float) -> None:
    async with _session(location, silence_s) as (control, name):
        with await control.open_data() as data:
            (await control.ask(f"STOR {name}")).expect(1)
            await data.send(content)
            await data.flush()
        (await control.reply()).expect(2)


@asynccontextmanager
async def _session(location: Location, silence_s: float) -> AsyncIterator[tuple[_Control, str]]:
    """Logged in, and in the file's folder, which RFC 1738 counts from where the login leads."""
    *folders, name = map(unquote, location.path.split("/"))
    with await call(location.host, location.port, silence_s) as line:
        control = _Control(line, silence_s)
        (await control.reply()).expect(2)
        if (await control.ask(f"USER {location.user or 'anonymous'}")).expect(2, 3).code >= 300:
            password = location.password if location.user else "anonymous@"
            (await control.ask(f"PASS {password}")).expect(2)
        for command in ("TYPE I", *(f"CWD {folder}" for folder in folders if folder)):
            (await control.ask(command)).expect(2)
        yield control, name
        with suppress(TransportError):  # The file has been moved, whatever happens now.
            await control.ask("QUIT")
