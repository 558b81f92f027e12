"""A server's side of UDP: tells a copy of a request from a new request with the same bytes."""

from collections.abc import Callable
from dataclasses import dataclass

from protocols.dlms import acse
from protocols.dlms.datagrams.outline import (
    LATE_S,
    REPEAT_S,
    Block,
    Outline,
    fingerprint,
    outline_of,
    remember,
)

_INVOKE_IDS = 16


@dataclass
class _Heard:
    """`at` is when a request came, and later when the next one did."""

    position: int
    at: float


class Responder:
    """One client's requests to one logical device. `serve` carries one out and gives its answers.

    A copy of the latest request gets the same answers, and a copy of an earlier one gets none.
    A ciphered request that comes again is always a copy. A plain one is new if:

    - it is the latest again, and only reads a value that fits one answer;
    - it is the latest again, after `REPEAT_S` or after `temporary-failure`;
    - it is an earlier one, and the next block of the transfer under way;
    - it is an earlier one, no transfer is under way, and its invoke id is not out of count;
    - it is an earlier one, after `LATE_S`.
    """

    def __init__(self, serve: Callable[[bytes], list[bytes]]) -> None:
        self._serve = serve
        self._heard: dict[bytes, _Heard] = {}
        self._position = 0
        self._latest = b""
        self._answers: list[bytes] = []
        self._repeat_is_new = False
        self._service_began = 0
        self._open_block: Block | None = None
        self._aarq: tuple[bytes, list[bytes]] | None = None
        self._invoke_id: int | None = None
        self._counting_since = 0

    def respond(self, apdu: bytes, now: float) -> list[bytes]:
        key, request = fingerprint(apdu), outline_of(apdu)
        if (answers := self._answers_to_copy(key, request, now)) is not None:
            return [] if request.block and request.block.streaming else answers
        answers = self._serve(apdu)
        self._record(key, request, now)
        self._record_answers(key, request, answers)
        return answers

    def _answers_to_copy(self, key: bytes, request: Outline, now: float) -> list[bytes] | None:
        """`None` if the request is new."""
        heard = self._heard.get(key)
        if heard is None:
            return None
        if key == self._latest:
            is_new = self._repeat_is_new or now - heard.at > REPEAT_S
            return None if is_new and not request.ciphered else self._answers
        general = request.block is not None and request.block.general
        if general and request.continues and heard.position >= self._service_began:
            # The block that ends a window can overtake others. Its answer is still the latest.
            return self._answers
        if request.ciphered:
            return []
        if now - heard.at > LATE_S:
            return None
        if self._aarq and key == self._aarq[0]:
            return self._aarq[1]
        if request.continues:
            awaited = request.block and self._open_block and request.block.follows(self._open_block)
            return None if awaited else []
        return [] if self._open_block or self._is_out_of_count(request, heard) else None

    def _is_out_of_count(self, request: Outline, heard: _Heard) -> bool:
        """Whether the client has counted its invoke ids up since, and this is not the next."""
        if request.invoke_id is None or self._invoke_id is None:
            return False
        counted = self._counting_since <= heard.position and request.invoke_id != self._invoke_id
        return counted and request.invoke_id != (self._invoke_id + 1) % _INVOKE_IDS

    def _record(self, key: bytes, request: Outline, now: float) -> None:
        if self._latest in self._heard:
            self._heard[self._latest].at = now
        self._position += 1
        self._latest = key
        remember(self._heard, key, _Heard(self._position, now))
        if request.continues:
            return
        self._service_began = self._position
        if request.service == acse.AARQ:
            self._invoke_id = None
        elif request.invoke_id is not None and request.invoke_id != self._invoke_id:
            if self._invoke_id is None or request.invoke_id != (self._invoke_id + 1) % _INVOKE_IDS:
                self._counting_since = self._position
            self._invoke_id = request.invoke_id

    def _record_answers(self, key: bytes, request: Outline, answers: list[bytes]) -> None:
        if request.block and request.block.streaming and not answers:
            self._open_block, self._repeat_is_new = request.block, False
            return
        answer = outline_of(answers[-1]) if answers else Outline()
        self._answers = answers
        is_open = answer.block and not answer.block.ends_transfer
        self._open_block = answer.block if is_open else None
        short_read = request.only_reads and not request.continues and not is_open
        self._repeat_is_new = short_read or (answer.try_again and not request.continues)
        if request.is_association:
            self._aarq = (key, answers) if request.service == acse.AARQ else None
