"""When to send again what has not been answered."""

LONGEST_WAIT_S = 60.0
"""Back-off stops here, or at four times the first wait if that is longer."""

_MOST_CAUTION = 4.0
_MOST_DOUBLINGS = 32


class RetransmissionTimer:
    """Follows the round trip as TCP does (RFC 6298), but never waits less than `first_s`.

    An answer that comes after a repeat measures nothing, since it may be to either copy. Only a
    second answer shows that the link was slow and lost nothing, so only then does the back-off
    carry over. On a link that is merely lossy, waits stay short.
    """

    def __init__(self, first_s: float) -> None:
        if not first_s > 0:
            raise ValueError(f"the wait before sending again must be above 0 s, not {first_s}")
        self._first_s = first_s
        self._smoothed_s: float | None = None
        self._variation_s = 0.0
        self._at_least_s = 0.0
        self._caution = 1.0
        self._sent_at: list[float] = []
        # Of the last exchange: when its answer came, and the copies that may yet be answered.
        self._answered_at = 0.0
        self._unanswered_at: list[float] = []
        self._echo_from = 0.0
        self._waiting_since: float | None = None

    @property
    def round_trip_s(self) -> float:
        """How long an answer may take, going by those so far."""
        return max(self._measured_s, self._at_least_s)

    @property
    def deadline(self) -> float | None:
        """`None` while nothing awaits an answer."""
        if self._waiting_since is None:
            return None
        wait_s = max(max(self._first_s, self._measured_s) * self._caution, self._at_least_s)
        backed_off_s = wait_s * (1 << len(self._sent_at) - 1)
        return self._waiting_since + min(backed_off_s, max(LONGEST_WAIT_S, 4 * self._first_s))

    def sent(self, now: float) -> None:
        self._waiting_since = now
        self._sent_at = [now]

    def sent_again(self, now: float) -> None:
        self._waiting_since = now
        self._sent_at = [*self._sent_at[-_MOST_DOUBLINGS:], now]

    def postpone(self, now: float) -> None:
        """Start the present wait afresh, because something is still on its way."""
        if self._waiting_since is not None:
            self._waiting_since = max(self._waiting_since, now)

    def answered(self, now: float) -> None:
        if self._waiting_since is None:
            return
        self._waiting_since = None
        self._answered_at, self._unanswered_at = now, self._sent_at[:-1]
        if self._unanswered_at:
            # Answers come as far apart as the copies went. One much sooner is the network's own.
            self._echo_from = now + (self._sent_at[-1] - self._sent_at[-2]) / 2
            # The next wait is a little longer, to leave time for a second answer to show.
            self._caution = min(1.5 * self._caution, _MOST_CAUTION)
        else:
            self._measure(max(0.0, now - self._sent_at[0]))

    def answered_again(self, now: float) -> None:
        """Each further answer shows that the first was to a copy sent still earlier."""
        if self._unanswered_at and now >= self._echo_from:
            round_trip_s = self._answered_at - self._unanswered_at.pop()
            self._at_least_s = max(self._at_least_s, 1.5 * round_trip_s)

    @property
    def _measured_s(self) -> float:
        if self._smoothed_s is None:
            return self._first_s
        return self._smoothed_s + max(4 * self._variation_s, self._smoothed_s / 2)

    def _measure(self, round_trip_s: float) -> None:
        if self._smoothed_s is None:
            self._smoothed_s, self._variation_s = round_trip_s, round_trip_s / 2
        else:
            self._variation_s += (abs(self._smoothed_s - round_trip_s) - self._variation_s) / 4
            self._smoothed_s += (round_trip_s - self._smoothed_s) / 8
        self._at_least_s = 0.0
        self._caution = 1.0
