"""When to send again what has not been answered."""

LONGEST_WAIT_S = 60.0
"""Back-off stops here, or at four times the first wait if that is longer."""

_MOST_CAUTION = 4.0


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
        self._in_doubt_s = 0.0
        self._caution = 1.0
        self._repeats = 0
        self._started_at = 0.0
        self._waiting_since: float | None = None

    @property
    def round_trip_s(self) -> float:
        """How long an answer may take, going by those so far."""
        if self._smoothed_s is None:
            return max(self._first_s, self._at_least_s)
        margin_s = max(4 * self._variation_s, self._smoothed_s / 2)
        return max(self._smoothed_s + margin_s, self._at_least_s)

    @property
    def deadline(self) -> float | None:
        """`None` while nothing awaits an answer."""
        if self._waiting_since is None:
            return None
        wait_s = max(self._first_s, self.round_trip_s) * self._caution
        backed_off_s = wait_s * (1 << min(self._repeats, 32))
        return self._waiting_since + min(backed_off_s, max(LONGEST_WAIT_S, 4 * self._first_s))

    def sent(self, now: float) -> None:
        self._started_at = self._waiting_since = now
        self._repeats = 0

    def sent_again(self, now: float) -> None:
        self._waiting_since = now
        self._repeats += 1

    def postpone(self, now: float) -> None:
        """Start the present wait afresh, because something is still on its way."""
        if self._waiting_since is not None:
            self._waiting_since = max(self._waiting_since, now)

    def answered(self, now: float) -> None:
        if self._waiting_since is None:
            return
        self._waiting_since = None
        elapsed_s = max(0.0, now - self._started_at)
        if self._repeats:
            # The next wait is a little longer, to leave time for a second answer to show.
            self._in_doubt_s = elapsed_s
            self._caution = min(1.5 * self._caution, _MOST_CAUTION)
        else:
            self._measure(elapsed_s)

    def answered_again(self) -> None:
        self._at_least_s = max(self._at_least_s, 1.5 * self._in_doubt_s)

    def _measure(self, round_trip_s: float) -> None:
        if self._smoothed_s is None:
            self._smoothed_s, self._variation_s = round_trip_s, round_trip_s / 2
        else:
            self._variation_s += (abs(self._smoothed_s - round_trip_s) - self._variation_s) / 4
            self._smoothed_s += (round_trip_s - self._smoothed_s) / 8
        self._at_least_s = self._in_doubt_s = 0.0
        self._caution = 1.0
