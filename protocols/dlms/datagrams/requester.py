"""A client's side of UDP: asks again, and tells an answer from a late copy of an earlier one."""

from collections import deque
from typing import NamedTuple

from protocols.dlms.datagrams.outline import (
    LATE_S,
    REPEAT_S,
    Outline,
    content_of,
    fingerprint,
    outline_of,
    question_of,
    remember,
)
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.retransmission import RetransmissionTimer

_NOTIFICATIONS = (b"\x0f", b"\x18", b"\xc2")
_SHORTEST_HEARING_S = 0.02
_MOST_HEARINGS = 4


class NoAnswer(RemoteProtocolError):
    """A request has gone unanswered for so long that another copy might act a second time."""


class _Heard(NamedTuple):
    service: int
    question: bytes
    ciphered: bool
    at: float


class _Doubt(NamedTuple):
    """`hearings` is how many times in a row an answer must be the only one."""

    hearings: int
    familiar: bool


class Requester:
    """Call `transmit` after anything else, and at `deadline`.

    An answer to another service or with another invoke id is dropped. So is a copy of one that is
    ciphered, belongs to the service under way, or is out of place in a transfer.

    Any other answer is in doubt if an earlier service has lately had the same and nothing sets
    the two apart. So is any answer to a short-name READ while we are wary, which is when the link
    has lately lost or repeated something. A hearing holds such an answer for a round trip, in
    case the true one follows. A read is then asked again, until its hearings agree.
    """

    def __init__(self, timer: RetransmissionTimer) -> None:
        self._timer = timer
        self._heard: dict[bytes, _Heard] = {}
        self._unread: deque[bytes] = deque()
        self._wary_until = float("-inf")
        self._service = 0
        self._opening = Outline()
        self._question = b""
        self._request = b""
        self._outline = Outline()
        self._taken: dict[bytes, None] = {}
        self._passed_over: dict[bytes, float] = {}
        self._is_due = False
        self._asked_at = self._sent_at = 0.0
        self._doubted: dict[bytes, _Doubt] = {}
        self._hearings: list[bytes | None] = []

    @property
    def deadline(self) -> float | None:
        if self._doubted:
            return self._sent_at + max(self._timer.round_trip_s, _SHORTEST_HEARING_S)
        return self._timer.deadline

    def send(self, apdu: bytes, now: float) -> None:
        request = outline_of(apdu)
        if not request.continues:
            self._service += 1
            self._opening = request
            self._question = question_of(apdu, request)
            self._taken, self._passed_over = {}, {}
        self._request, self._outline = apdu, request
        self._is_due, self._asked_at = True, now
        self._unread.clear()
        self._doubted, self._hearings = {}, []

    def next_apdu(self) -> bytes | None:
        return self._unread.popleft() if self._unread else None

    def transmit(self, now: float) -> bytes | None:
        """The request, if it is due to be sent."""
        overdue = (deadline := self.deadline) is not None and now >= deadline
        if overdue and self._doubted:
            self._end_hearing(now)
            overdue = False
        if self._is_due:
            self._timer.sent(now)
        elif overdue:
            self._check_repeat_is_safe(now)
            self._timer.sent_again(now)
            self._wary_until = now + LATE_S
        else:
            return None
        self._is_due, self._sent_at = False, now
        return self._request

    def receive(self, apdu: bytes, now: float) -> None:
        if apdu[:1] in _NOTIFICATIONS:
            return
        answer = outline_of(apdu)
        heard = self._heard.get(content_of(apdu, answer))
        if self._is_stale(answer, heard) or fingerprint(apdu) in self._taken:
            self._timer.answered_again(now)
            self._wary_until = now + LATE_S
        elif heard and now - heard.at <= LATE_S and heard.service != self._service:
            self._receive_familiar(apdu, answer, heard, now)
        elif self._is_unmarked_read and now < self._wary_until:
            self._doubt(apdu, _Doubt(hearings=2, familiar=False), now)
        else:
            self._take(apdu, answer, now)

    @property
    def _is_unmarked_read(self) -> bool:
        block = self._outline.block
        general = block is not None and block.general and self._outline.continues
        return self._outline.only_reads and self._outline.invoke_id is None and not general

    def _is_stale(self, answer: Outline, heard: _Heard | None) -> bool:
        asked, block = self._opening, answer.block
        if block and block.general and block.acknowledges > self._general_number:
            return True
        if heard and heard.service != self._service:
            ciphered = heard.ciphered and (block.has_data if block else answer.ciphered)
            if ciphered or not self._fits(answer):
                return True
        if answer.service is None:
            return answer.ciphered and asked.service is not None
        if asked.service is None:
            return answer.is_association
        return (answer.service, answer.invoke_id) != (asked.service, asked.invoke_id)

    @property
    def _general_number(self) -> int:
        block = self._outline.block
        return block.number if block and block.general else 0

    def _fits(self, answer: Outline) -> bool:
        """Whether an answer has the place in its transfer that the request calls for."""
        sent, block = self._outline.block, answer.block
        if block is None:
            return answer.service is None or sent is None or sent.ends_transfer
        if block.general:
            all_sent = sent is None or sent.ends_transfer or not sent.has_data
            return block.acknowledges == self._general_number and block.has_data == all_sent
        if sent is None or (sent.has_data and block.has_data):
            return block.number == 1
        return block.has_data != sent.has_data and block.number == sent.number + block.has_data

    def _receive_familiar(self, apdu: bytes, answer: Outline, heard: _Heard, now: float) -> None:
        """For an answer that would do here, and that an earlier service has lately had."""
        wary, elsewhere = now < self._wary_until, heard.question != self._question
        block = answer.block
        if answer.invoke_id is not None:
            # Invoke ids come round again, and every success of a SET looks the same.
            suspect = elsewhere and self._opening.only_reads
        elif block and not block.has_data:
            suspect = wary
        else:
            suspect = elsewhere or wary or (answer.service is None and block is None)
        if not suspect:
            self._take(apdu, answer, now)
        elif block and block.general and block.has_data and answer.service is None:
            # If it does belong here, it comes again: a gap or the timer sees to that.
            key = content_of(apdu, answer)
            if self._passed_over.setdefault(key, now) < self._sent_at:
                self._take(apdu, answer, now)
        else:
            may_ask_again = self._outline.only_reads or (block and not block.ends_transfer)
            hearings = (_MOST_HEARINGS if wary and elsewhere else 2) if may_ask_again else 1
            self._doubt(apdu, _Doubt(hearings, familiar=True), now)

    def _doubt(self, apdu: bytes, doubt: _Doubt, now: float) -> None:
        self._timer.answered(now)
        if self._doubted:
            self._wary_until = now + LATE_S
        if len(self._doubted) < 2:
            self._doubted[apdu] = doubt

    def _end_hearing(self, now: float) -> None:
        doubted, self._doubted = self._doubted, {}
        self._hearings.append(next(iter(doubted)) if len(doubted) == 1 else None)
        if (apdu := self._hearings[-1]) is not None:
            hearings, familiar = doubted[apdu]
            confirmed = self._hearings[-hearings:] == [apdu] * hearings
            # A value that keeps changing never gets the same answer twice.
            if confirmed or (not familiar and len(self._hearings) >= _MOST_HEARINGS):
                self._take(apdu, outline_of(apdu), now)
                return
        del self._hearings[:-_MOST_HEARINGS]
        self._is_due = True

    def _take(self, apdu: bytes, answer: Outline, now: float) -> None:
        if answer.block and answer.block.streaming:
            self._timer.postpone(now)
        else:
            self._timer.answered(now)
        self._doubted = {}
        heard = _Heard(self._service, self._question, self._opening.ciphered, now)
        remember(self._heard, content_of(apdu, answer), heard)
        remember(self._taken, fingerprint(apdu), None)
        self._unread.append(apdu)

    def _check_repeat_is_safe(self, now: float) -> None:
        is_safe = self._opening.ciphered or self._opening.only_reads
        if not is_safe and now - self._asked_at > REPEAT_S - LATE_S:
            waited_s = now - self._asked_at
            raise NoAnswer(f"silence for {waited_s:.0f} s, and to ask again might act twice")
