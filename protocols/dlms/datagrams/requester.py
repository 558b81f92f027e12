"""A client's side of UDP: asks again, and tells an answer from a late copy of an earlier one."""

from collections import deque
from typing import NamedTuple

from protocols.dlms.datagrams.outline import (
    LATE_S,
    REPEAT_S,
    Outline,
    fingerprint,
    outline_of,
    question_of,
    remember,
)
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.retransmission import RetransmissionTimer

_NOTIFICATIONS = (b"\x0f", b"\x18", b"\xc2")
_SHORTEST_HEARING_S = 0.02
_MOST_HEARINGS = 3


class NoAnswer(RemoteProtocolError):
    """A request has gone unanswered for so long that another copy might act a second time."""


class _Heard(NamedTuple):
    service: int
    question: bytes
    at: float


class Requester:
    """Call `transmit` after anything else, and at `deadline`.

    An answer to another service or with another invoke id is dropped, and so is a copy of one that
    is ciphered or belongs to the service under way. An answer that shows nothing of the kind is in
    doubt if it was lately the answer to another question, or if the link has lately repeated
    anything and it is to a short-name READ. It is then held for a round trip, in case the true
    answer follows. A read is also asked again, until it gets just one answer and that the same.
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
        self._only_reads = False
        self._is_due = False
        self._asked_at = self._sent_at = 0.0
        self._doubted: set[bytes] = set()
        self._doubted_before: set[bytes] = set()
        self._hearings = 0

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
        self._request, self._only_reads = apdu, request.only_reads
        self._is_due, self._asked_at = True, now
        self._unread.clear()
        self._doubted, self._doubted_before, self._hearings = set(), set(), 0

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
        key, answer = fingerprint(apdu), outline_of(apdu)
        heard = self._heard.get(key)
        if self._is_stale(answer, heard):
            self._timer.answered_again()
            self._wary_until = now + LATE_S
            return
        elsewhere = heard and heard.question != self._question and now - heard.at <= LATE_S
        if answer.block and answer.block.general:
            if heard and elsewhere and answer.block.has_data:
                # If it does belong here, it comes again: a gap or the timer sees to that.
                self._heard[key] = heard._replace(question=self._question)
                return
        elif self._is_in_doubt(answer, bool(elsewhere), now):
            self._timer.answered(now)
            if len(self._doubted) < 2:
                self._doubted.add(apdu)
            return
        if answer.block and answer.block.streaming:
            self._timer.postpone(now)
        else:
            self._timer.answered(now)
        self._accept(apdu, now)

    def _is_stale(self, answer: Outline, heard: _Heard | None) -> bool:
        asked = self._opening
        if heard and (answer.ciphered or heard.service == self._service):
            return True
        if answer.service is None:
            return answer.ciphered and (asked.service is not None)
        if asked.service is None:
            return answer.is_association
        return (answer.service, answer.invoke_id) != (asked.service, asked.invoke_id)

    def _is_in_doubt(self, answer: Outline, heard_elsewhere: bool, now: float) -> bool:
        if answer.invoke_id is not None:
            # Invoke ids come round again, and every success of a SET looks the same.
            return heard_elsewhere and self._only_reads
        unmarked_read = self._only_reads and self._opening.invoke_id is None
        return heard_elsewhere or (unmarked_read and now < self._wary_until)

    def _end_hearing(self, now: float) -> None:
        answers, self._doubted = self._doubted, set()
        self._hearings += 1
        # A value that keeps changing never gets the same answer twice.
        confirmed = answers == self._doubted_before or self._hearings >= _MOST_HEARINGS
        if len(answers) == 1 and (confirmed or not self._only_reads):
            self._accept(answers.pop(), now)
        else:
            self._doubted_before, self._is_due = answers, True

    def _accept(self, apdu: bytes, now: float) -> None:
        self._doubted = set()
        remember(self._heard, fingerprint(apdu), _Heard(self._service, self._question, now))
        self._unread.append(apdu)

    def _check_repeat_is_safe(self, now: float) -> None:
        is_safe = self._opening.ciphered or self._opening.only_reads
        if not is_safe and now - self._asked_at > REPEAT_S - LATE_S:
            waited_s = now - self._asked_at
            raise NoAnswer(f"silence for {waited_s:.0f} s, and to ask again might act twice")
