"""An open association as its services use it: the terms, and a request with its answer."""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TypeVar

from protocols.dlms import axdr, blocks, general_blocks, xdlms
from protocols.dlms.client.envelope import Envelope, raise_if_refusal
from protocols.dlms.codes import Conformance
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError

T = TypeVar("T")
M = TypeVar("M", bound=xdlms.Message)
Exchange = Generator[bytes, bytes, T]

_CONFIRMED_HIGH_PRIORITY = 0xC0
_INVOKE_ID_BITS = 0x0F
_LIST_HEADER_SIZE = 9
"""The most that a message adds to its list's entries: tag 2, invoke id 1, two counts 6."""


class Channel:
    """`window` is None unless general block transfer was proposed."""

    def __init__(
        self,
        envelope: Envelope,
        terms: xdlms.InitiateResponse,
        window: int | None,
        max_list_size: int,
    ) -> None:
        self.envelope = envelope
        self.terms = terms
        self._window = window
        self._max_list_size = max_list_size if self.offers(Conformance.MULTIPLE_REFERENCES) else 1
        self._general = self.offers(Conformance.GENERAL_BLOCK_TRANSFER)
        # 0 means that the server sets no limit.
        self._pdu_size = terms.max_receive_pdu_size or 0xFFFF
        self.room = self._pdu_size - envelope.overhead
        self._invoke_id = 0

    def offers(self, service: Conformance) -> bool:
        return bool(self.terms.conformance & int(service))

    def require(self, service: Conformance) -> None:
        if not self.offers(service):
            name = str(service.name).lower().replace("_", "-")
            raise LocalProtocolError(f"the server does not offer {name}")

    def next_invoke_id(self) -> int:
        self._invoke_id = (self._invoke_id + 1) & _INVOKE_ID_BITS
        return _CONFIRMED_HIGH_PRIORITY | self._invoke_id

    def fits(self, apdu: bytes) -> bool:
        """Whether a request can do without its service's own blocks."""
        return self._general or len(apdu) <= self.room

    def split(self, raw_data: bytes, header_size: int, needs: Conformance) -> Iterator[xdlms.Block]:
        self.require(needs)
        if self.room <= header_size:
            raise RemoteProtocolError("the server's PDU size leaves no room for a block")
        return blocks.split(raw_data, self.room - header_size)

    def batches(self, entries: Sequence[T], size_of: Callable[[T], int]) -> Iterator[list[T]]:
        """`entries` in order, in lists that the server takes. One that fills a PDU goes alone."""
        batch: list[T] = []
        size = _LIST_HEADER_SIZE
        for entry in entries:
            more = size_of(entry)
            if batch and (len(batch) == self._max_list_size or size + more > self.room):
                yield batch
                batch, size = [], _LIST_HEADER_SIZE
            batch.append(entry)
            size += more
        if batch:
            yield batch

    def ask(self, apdu: bytes) -> Exchange[xdlms.Message]:
        """The answer to an encoded request. One that is only an error raises `Refusal`."""
        request = self.envelope.seal(apdu)
        if self._window is None:
            answer, heard_out = (yield request), True
        else:
            answer, heard_out = yield from self._in_general_blocks(request, self._window)
        message = self.envelope.open(answer)
        raise_if_refusal(message)
        if not heard_out:
            raise RemoteProtocolError("the answer came before the request's last block")
        return message

    def ask_service(self, invoke_id: int, apdu: bytes) -> Exchange[xdlms.Service]:
        answer = expect((yield from self.ask(apdu)), xdlms.Service)
        # Meters differ in what they make of the priority and service class.
        if (answer.invoke_id ^ invoke_id) & _INVOKE_ID_BITS:
            raise RemoteProtocolError("the answer has the invoke id of another request")
        return answer

    def _in_general_blocks(self, request: bytes, window: int) -> Exchange[tuple[bytes, bool]]:
        """The answer, and whether all of the request had been sent when it came."""
        transfer = general_blocks.Transfer(self._pdu_size, axdr.MAX_SIZE, window, streams=False)
        if self._general:
            # Even a short request goes as a block. That shows the server that we mean our
            # proposal, and tells it our window.
            (request,) = transfer.send(request)
        else:
            transfer.sent_last = True
        answer = yield request
        while general_blocks.is_block(answer):
            block = expect(xdlms.decode(answer), xdlms.GeneralBlockTransfer)
            replies, whole = transfer.receive(block)
            if whole is not None:
                answer = whole
                break
            if replies:
                answer = yield replies[0]
            else:
                answer = yield b"" if block.streaming and window > 1 else transfer.acknowledge()
        return answer, transfer.sent_last


def expect(message: xdlms.Message, kind: type[M]) -> M:
    if not isinstance(message, kind):
        raise RemoteProtocolError(f"expected {kind.__name__}, not {type(message).__name__}")
    return message


def one_each(results: Sequence[T], count: int) -> Sequence[T]:
    if len(results) != count:
        raise RemoteProtocolError(f"a list of {count} was answered with {len(results)} results")
    return results
