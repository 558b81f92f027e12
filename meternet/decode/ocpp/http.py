"""One direction of an HTTP/1 connection as its messages. h11 reads their heads and chunks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import h11

from meternet.decode.ocpp.deframer import Unread
from meternet.decode.tally import PAYLOAD, Tally
from meternet.words import plural
from nodes.transport.files.http_events import MAX_HEAD_BYTES
from nodes.transport.files.received import MAX_FILE_BYTES, Downloaded, Received

_START = re.compile(rb"HTTP/1\.[01] [0-9]{3}|[A-Z]{3,7} /")
_WITHOUT_BODY = (204, 304)

Head = h11.Request | h11.InformationalResponse | h11.Response


@dataclass
class Body:
    """The content is not kept. The capture has `size` bytes of it, and lacks `missed`."""

    announced: int | None = None
    size: int = 0
    missed: int = 0
    is_whole: bool = False
    _received: Received = field(default_factory=Received)

    def add(self, content: bytes) -> None:
        self.size += len(content)
        if self.size <= MAX_FILE_BYTES:
            self._received.add(content)

    @property
    def left(self) -> int | None:
        return None if self.announced is None else self.announced - self.size - self.missed

    @property
    def file(self) -> Downloaded | None:
        """Its hashes, if it is whole and no larger than a station takes."""
        is_hashed = self.is_whole and 0 < self.size <= MAX_FILE_BYTES
        return self._received.downloaded() if is_hashed else None


@dataclass
class Message:
    head: Head
    body: Body = field(default_factory=Body)

    def header(self, name: str) -> str:
        values = (value for key, value in self.head.headers if key == name.encode())
        return b", ".join(values).decode("latin-1")

    @property
    def is_upgrade(self) -> bool:
        if isinstance(self.head, h11.Request):
            return "websocket" in self.header("upgrade").lower()
        return self.head.status_code == 101


class HttpStream:
    """Its bytes count as `part`, and with `has_files` a body of theirs as payload.

    It stops at an upgrade, and leaves what follows in `rest`.
    """

    def __init__(self, tally: Tally, part: str, *, of_requests: bool, has_files: bool) -> None:
        self._tally, self._part = tally, part
        self._of_requests, self._has_files = of_requests, has_files
        self._parser: h11.Connection | None = None
        self._message: Message | None = None
        self._head_size = 0
        self.is_in_step = True
        self.method = b"GET"
        """That of the request which the next response answers."""
        self.rest = b""

    @property
    def held(self) -> int:
        return MAX_HEAD_BYTES if self._parser else 0

    def feed(self, octets: bytes) -> Iterator[Message | Unread]:
        if not (self.is_in_step or _START.match(octets)):
            yield Unread(f"{plural(len(octets), 'byte')} in no HTTP message")
            return
        self.is_in_step = True
        while octets:
            is_counted = self._message and self._message.body.announced is not None
            try:
                octets = self._count(octets) if is_counted else self._parse(octets)
            except h11.RemoteProtocolError:
                # Its own words would quote the line, which may hold a password.
                yield from self._lose_step("that is malformed or too long")
                return
            if (message := self._message) and (message.body.is_whole or message.body.left == 0):
                yield self._finish(message)
                if message.is_upgrade and not self._has_files:
                    self.rest = octets
                    return

    def skip(self, size: int) -> Iterator[Message | Unread]:
        """As `Reader.skip`."""
        message = self._message
        if message and 0 < size <= (message.body.left or 0):
            message.body.missed += size
            if message.body.left == 0:
                yield self._finish(message)
            return
        if message and not size and message.body.announced is None:
            # With neither a length nor chunks, a body ends with its connection.
            message.body.is_whole = not message.header("transfer-encoding")
        yield from self._lose_step("that does not end")

    def _parse(self, octets: bytes) -> bytes:
        """What follows the head of a message that announces its length, or the end of another."""
        parser = self._parser = self._parser or self._new_parser()
        parser.receive_data(octets)
        self._head_size += len(octets)
        content_size = 0
        while (event := parser.next_event()) is not h11.NEED_DATA:
            if isinstance(event, Head):
                self._message = Message(event)
                self._message.body.announced = self._length_of(self._message)
            assert self._message
            body = self._message.body
            if isinstance(event, h11.Data):
                content_size += len(event.data)
                self._add(self._message, bytes(event.data))
            body.is_whole = isinstance(event, h11.EndOfMessage)
            if body.is_whole or body.announced is not None:
                break
        rest = b"" if event is h11.NEED_DATA else parser.trailing_data[0]
        self._tally.parts[self._part] += len(octets) - len(rest) - content_size
        return rest

    def _count(self, octets: bytes) -> bytes:
        """Not left to h11, which could not go on after a gap."""
        assert self._message
        left = self._message.body.left
        self._add(self._message, octets[:left])
        return octets[left:]

    def _add(self, message: Message, content: bytes) -> None:
        message.body.add(content)
        is_a_file = isinstance(message.head, h11.Request) or message.head.status_code < 300
        self._tally.parts[PAYLOAD if self._has_files and is_a_file else self._part] += len(content)

    def _length_of(self, message: Message) -> int | None:
        """RFC 9112, 6.3."""
        head = message.head
        if not isinstance(head, h11.Request) and (
            head.status_code < 200 or head.status_code in _WITHOUT_BODY or self.method == b"HEAD"
        ):
            return 0
        if message.header("transfer-encoding"):
            return None
        if length := message.header("content-length"):
            return int(length)
        return 0 if self._of_requests else None

    def _new_parser(self) -> h11.Connection:
        if self._of_requests:
            return h11.Connection(h11.SERVER, MAX_HEAD_BYTES)
        # h11 reads a response only to a request of its own.
        parser = h11.Connection(h11.CLIENT, MAX_HEAD_BYTES)
        headers = [("Host", "any"), ("Upgrade", "websocket")]
        parser.send(h11.Request(method="GET", target="/", headers=headers))
        return parser

    def _finish(self, message: Message) -> Message:
        message.body.is_whole |= message.body.size == message.body.announced
        self._parser, self._message, self._head_size = None, None, 0
        return message

    def _lose_step(self, why: str) -> Iterator[Message | Unread]:
        if self._message:
            yield self._finish(self._message)
        elif self._head_size:
            yield Unread(f"{plural(self._head_size, 'byte')} of an HTTP head {why}")
        self._parser, self._head_size, self.is_in_step = None, 0, False
