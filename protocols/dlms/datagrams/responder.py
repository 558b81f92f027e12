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
    question_of,
    remember,
)

_INVOKE_IDS = 16
_ANSWERS_KEPT = 3


@dataclass
class _Service:
    """One request and its answer, with all their blocks. `number` counts the services."""

    number: int
    opening: Outline
    question: bytes
    open_block: Block | None = None
    general_received: int = 0
    general_sent: int = 0

    def awaits(self, block: Block, request: Outline) -> bool:
        sent, step = self.open_block, block.number - self.general_received
        if block.general and not block.has_data:
            most = self.general_sent - (sent is None)
            return self.general_sent > 0 and step >= 0 and block.acknowledges <= most
        if sent is None or sent.general != block.general:
            return False
        if block.general:
            return step == 1 and (sent.streaming or not sent.has_data)
        if (request.service, request.invoke_id) != (self.opening.service, self.opening.invoke_id):
            return False
        return block.has_data != sent.has_data and block.number == sent.number + block.has_data

    def advance(self, received: Block | None, sent: Block | None) -> None:
        self.open_block = None if sent is None or sent.ends_transfer else sent
        if received and received.general:
            self.general_received = received.number
        if sent and sent.general and sent.has_data and sent is not received:
            self.general_sent = max(self.general_sent, sent.number)


@dataclass
class _Heard:
    """`at` is when a request came, and later when the next one did."""

    service: _Service
    at: float


class _InvokeIds:
    """Watches whether a client counts its invoke ids up. If so, they expose its late copies."""

    def __init__(self) -> None:
        self._latest: int | None = None
        self._since = 0
        self._has_risen = False

    def note(self, service: _Service) -> None:
        invoke_id = service.opening.invoke_id
        if invoke_id is None:
            return
        if self._latest is None or self._step_to(invoke_id) > 1:
            self._since, self._has_risen = service.number, False
        self._has_risen |= self._step_to(invoke_id) == 1
        self._latest = invoke_id

    def counted_since(self, service: _Service) -> bool:
        return self._has_risen and self._since <= service.number

    def rule_out(self, earlier: _Service) -> bool:
        invoke_id = earlier.opening.invoke_id
        return (
            invoke_id is not None and self.counted_since(earlier) and self._step_to(invoke_id) != 1
        )

    def _step_to(self, invoke_id: int) -> int:
        return 0 if self._latest is None else (invoke_id - self._latest) % _INVOKE_IDS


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
        self._answers: dict[bytes, list[bytes]] = {}
        self._service = _Service(0, Outline(), b"")
        self._invoke_ids = _InvokeIds()
        self._latest = b""
        self._latest_answers: list[bytes] = []
        self._repeat_is_new = False
        self._latest_copy = b""
        self._aarq: tuple[bytes, list[bytes]] | None = None
        self._has_streamed = False

    def respond(self, apdu: bytes, now: float) -> list[bytes]:
        key, request = fingerprint(apdu), outline_of(apdu)
        block = request.block
        if key in self._heard and (answers := self._to_copy(key, request, now)) is not None:
            self._latest_copy = key
            return [] if block and block.streaming else answers
        # A client that asks for a gap goes on at once if it fills, and can overtake its own plea.
        is_plea = self._has_streamed and block and block.general and not block.has_data
        if block and is_plea and not self._service.awaits(block, request):
            return []
        answers = self._serve(apdu)
        self._record_request(key, apdu, request, now)
        self._record_answers(key, request, answers)
        return answers

    def _to_copy(self, key: bytes, request: Outline, now: float) -> list[bytes] | None:
        """The answers to a request that was heard before, or `None` if it is new all the same."""
        heard, block, service = self._heard[key], request.block, self._service
        ciphered = heard.service.opening.ciphered and (block is None or block.has_data)
        if key == self._latest:
            is_new = self._repeat_is_new or now - heard.at > REPEAT_S
            return None if is_new and not ciphered else self._latest_answers
        # If the client insists, then what took this request's place was itself a late copy.
        insists = key == self._latest_copy
        if heard.service is service and request.continues:
            overtook = block is not None and block.general and block.has_data
            answers = self._latest_answers if overtook else self._answers.get(key, [])
            return answers if insists else []
        if heard.service is service and service.open_block and insists and key in self._answers:
            return self._answers[key]
        if ciphered:
            return []
        if now - heard.at > LATE_S:
            return None
        if request.service == acse.AARQ:
            return self._aarq[1] if self._aarq and key == self._aarq[0] else None
        if block and request.continues:
            if service.awaits(block, request):
                return [] if self._looks_left_over(block, heard.service) and not insists else None
            return self._answers.get(key, []) if insists else []
        is_released = service.opening.service == acse.RLRQ
        is_late = service.open_block or is_released or self._invoke_ids.rule_out(heard.service)
        return [] if is_late else None

    def _looks_left_over(self, block: Block, earlier: _Service) -> bool:
        """For a block that fits the transfer under way, and was also part of an earlier one."""
        service = self._service
        if not block.general:
            return False
        if block.has_data:
            return self._invoke_ids.counted_since(earlier) and earlier.question != service.question
        skips = block.number > service.general_received + 1
        return skips or block.acknowledges < service.general_sent

    def _record_request(self, key: bytes, apdu: bytes, request: Outline, now: float) -> None:
        if self._latest in self._heard:
            self._heard[self._latest].at = now
        self._latest, self._latest_copy = key, b""
        if request.service == acse.AARQ:
            self._invoke_ids = _InvokeIds()
        if not request.continues:
            self._service = _Service(self._service.number + 1, request, question_of(apdu, request))
            self._invoke_ids.note(self._service)
        remember(self._heard, key, _Heard(self._service, now))

    def _record_answers(self, key: bytes, request: Outline, answers: list[bytes]) -> None:
        if request.block and request.block.streaming and not answers:
            self._service.advance(request.block, request.block)
            self._repeat_is_new = False
            return
        answer = outline_of(answers[-1]) if answers else Outline()
        self._service.advance(request.block, answer.block)
        self._latest_answers = answers
        self._has_streamed |= len(answers) > 1
        remember(self._answers, key, answers, _ANSWERS_KEPT)
        short_read = request.only_reads and len(answers) == 1 and not self._service.open_block
        self._repeat_is_new = (short_read or answer.try_again) and not request.continues
        if request.is_association:
            self._aarq = (key, answers) if request.service == acse.AARQ else None
