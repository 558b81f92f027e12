"""The client's face: opening and releasing an association, and each service on it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from protocols.dlms import acse, axdr, security, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import CURRENT_ASSOCIATION
from protocols.dlms.client import logical_names, opening, short_names
from protocols.dlms.client.channel import Channel, Exchange
from protocols.dlms.client.credentials import Credentials, HlsGmac
from protocols.dlms.client.envelope import Envelope, raise_if_error
from protocols.dlms.client.logical_names import REFERENCE_SIZE
from protocols.dlms.client.short_names import Name
from protocols.dlms.codes import Conformance
from protocols.dlms.errors import LocalProtocolError, Refusal, RemoteProtocolError
from protocols.dlms.xdlms import Descriptor, Reference, Selection

T = TypeVar("T")
E = TypeVar("E")

_REPLY_TO_HLS = CURRENT_ASSOCIATION.method("reply_to_hls_authentication")
_REPLY_TO_HLS_SHORT_NAME = xdlms.SHORT_NAME_VAA + 0x58


class Client:
    """One association. A service raises `Refusal` if the server says no.

    A service on a list returns each entry's result or `Refusal` instead, and raises only if the
    server will not hear the request at all. It takes as many requests as the server's terms and
    `max_list_size` need, since meters have limits on lists that they do not announce.

    `short_names` chooses `read` and `write` over `get`, `set` and `invoke`. `general_blocks`
    proposes general block transfer, and `window` lets the server stream that many blocks.
    """

    def __init__(
        self,
        credentials: Credentials = None,
        max_receive_pdu_size: int = 0xFFFF,
        *,
        short_names: bool = False,
        general_blocks: bool = False,
        window: int = 1,
        max_list_size: int = 32,
        user_id: int | None = None,
    ) -> None:
        if not 1 <= window <= xdlms.MAX_WINDOW:
            raise LocalProtocolError(f"a window is from 1 to {xdlms.MAX_WINDOW}, not {window}")
        if window > 1 and not general_blocks:
            raise LocalProtocolError("a window above 1 needs general blocks")
        if not 1 <= max_list_size <= xdlms.MAX_LIST_SIZE:
            raise LocalProtocolError(f"a list holds from 1 to {xdlms.MAX_LIST_SIZE} entries")
        self._credentials = credentials
        self._short_names = short_names
        self._window = window if general_blocks else None
        self._max_list_size = max_list_size
        self._user_id = user_id
        self._proposal = xdlms.InitiateRequest(
            conformance=opening.proposed_conformance(
                short_names=short_names, general_blocks=general_blocks
            ),
            max_receive_pdu_size=max_receive_pdu_size,
        )
        self._open: Channel | None = None

    @property
    def associated(self) -> bool:
        return self._open is not None

    @property
    def short_names(self) -> bool:
        return self._short_names

    @property
    def terms(self) -> xdlms.InitiateResponse:
        """What was agreed, with the server's PDU size."""
        return self._channel.terms

    @property
    def conformance(self) -> Conformance:
        return Conformance(self.terms.conformance)

    @property
    def server_system_title(self) -> bytes | None:
        return self._channel.envelope.server_title or None

    def associate(self) -> Exchange[None]:
        if self._open:
            raise LocalProtocolError("the client is already associated")
        envelope = Envelope(opening.ciphering_of(self._credentials))
        self._proposal = replace(self._proposal, dedicated_key=envelope.dedicated_key)
        proposal = envelope.seal_proposal(self._proposal)
        aarq = opening.aarq(
            self._credentials, proposal, short_names=self._short_names, user_id=self._user_id
        )
        aare = opening.acceptance((yield acse.encode(aarq)), aarq, envelope)
        terms = opening.terms(aare, self._proposal, envelope)
        channel = Channel(envelope, terms, self._window, self._max_list_size)
        if isinstance(self._credentials, HlsGmac):
            ours, theirs = aarq.authentication_value or b"", aare.authentication_value or b""
            yield from self._authenticate(channel, self._credentials, ours, theirs)
        self._open = channel

    def release(self) -> Exchange[None]:
        envelope, self._open = self._channel.envelope, None
        rlrq = acse.Rlrq(envelope.seal_proposal(self._proposal) if envelope.overhead else None)
        answer = yield acse.encode(rlrq)
        raise_if_error(answer)
        if not isinstance(rlre := acse.decode(answer), acse.Rlre):
            raise RemoteProtocolError(f"an RLRQ was answered with {type(rlre).__name__}")

    def change_keys(self, keys: security.Keys) -> None:
        """Go on under the keys that a key transfer has set, until this association ends."""
        self._channel.envelope.change_keys(keys)

    def get(self, attribute: Descriptor, selection: Selection | None = None) -> Exchange[Data]:
        references = [Reference(attribute, selection)]
        return _only((yield from logical_names.get(self._channel, references)))

    def set(self, attribute: Descriptor, value: Data) -> Exchange[None]:
        _only((yield from logical_names.set_(self._channel, [(attribute, value)])))

    def invoke(self, method: Descriptor, parameter: Data | None = None) -> Exchange[Data | None]:
        return _only((yield from logical_names.action(self._channel, [(method, parameter)])))

    def exchange(self, apdu: bytes) -> Exchange[bytes]:
        """One request of the caller's making, and the answer, both in clear.

        A result inside the answer is left there. Only an exception raises `Refusal`.
        """
        return xdlms.encode((yield from self._channel.ask(apdu)))

    def get_list(
        self, attributes: Sequence[Descriptor | tuple[Descriptor, Selection | None]]
    ) -> Exchange[list[Data | Refusal]]:
        def size_of(reference: Reference) -> int:
            selection = reference.selection
            return REFERENCE_SIZE + (1 + _size(selection.access_parameters) if selection else 0)

        references = [
            Reference(entry) if isinstance(entry, Descriptor) else Reference(*entry)
            for entry in attributes
        ]
        return (yield from self._in_batches(logical_names.get, references, size_of))

    def set_list(
        self, entries: Sequence[tuple[Descriptor, Data]]
    ) -> Exchange[list[Refusal | None]]:
        size_of = self._entry_size(Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE)
        return (yield from self._in_batches(logical_names.set_, entries, size_of))

    def invoke_list(
        self, entries: Sequence[tuple[Descriptor, Data | None]]
    ) -> Exchange[list[Data | Refusal | None]]:
        size_of = self._entry_size(Conformance.BLOCK_TRANSFER_WITH_ACTION)
        return (yield from self._in_batches(logical_names.action, entries, size_of))

    def read(self, names: Sequence[Name]) -> Exchange[list[Data | Refusal]]:
        """By short name. A `ParameterizedAccess` selects a part, or invokes a method."""
        return (yield from self._in_batches(short_names.read, names, short_names.size_of))

    def write(self, entries: Sequence[tuple[Name, Data]]) -> Exchange[list[Refusal | None]]:
        """By short name. Writing to a method's name invokes it with the value."""

        def size_of(entry: tuple[Name, Data]) -> int:
            return short_names.size_of(entry[0]) + _size(entry[1])

        return (yield from self._in_batches(short_names.write, entries, size_of))

    @property
    def _channel(self) -> Channel:
        if self._open is None:
            raise LocalProtocolError("the client is not associated")
        return self._open

    def _in_batches(
        self,
        service: Callable[[Channel, Sequence[E]], Exchange[list[T]]],
        entries: Sequence[E],
        size_of: Callable[[E], int],
    ) -> Exchange[list[T]]:
        channel, results = self._channel, []
        # All are sized first, so that a value which cannot be encoded stops the whole list.
        for batch in list(channel.batches(entries, size_of)):
            results += yield from service(channel, batch)
        return results

    def _entry_size(self, blocks: Conformance) -> Callable[[tuple[Descriptor, Data | None]], int]:
        """What an entry of a SET or ACTION counts against the PDU size."""
        in_blocks = self._channel.offers(blocks)

        def size_of(entry: tuple[Descriptor, Data | None]) -> int:
            size = _size(entry[1] or axdr.NULL)
            # Values can follow in blocks. The references then fill at most half of the first.
            return REFERENCE_SIZE + (REFERENCE_SIZE if in_blocks else size)

        return size_of

    def _authenticate(
        self, channel: Channel, hls: HlsGmac, ours: bytes, theirs: bytes
    ) -> Exchange[None]:
        if len(theirs) not in security.CHALLENGE_SIZES:
            raise RemoteProtocolError("the AARE has no challenge of 8 to 64 bytes")
        proof = Data(Tag.OCTET_STRING, security.answer_challenge(theirs, hls.keys, hls.sender))
        answer: Data | None
        if self._short_names:
            call = xdlms.ParameterizedAccess(_REPLY_TO_HLS_SHORT_NAME, 0, proof)
            answer = _only((yield from short_names.read(channel, [call])))
        else:
            answer = _only((yield from logical_names.action(channel, [(_REPLY_TO_HLS, proof)])))
        title = channel.envelope.server_title
        if (
            answer is None
            or answer.tag is not Tag.OCTET_STRING
            or not security.answers_challenge(answer.value, ours, hls.keys, title)
        ):
            raise RemoteProtocolError("the server gave a wrong answer to our challenge")


def _only(results: Sequence[T | Refusal]) -> T:
    if isinstance(result := results[0], Refusal):
        raise result
    return result


def _size(data: Data) -> int:
    return len(axdr.encode(data))
