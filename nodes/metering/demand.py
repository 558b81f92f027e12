"""Maximum demand: the highest mean import over a quarter of an hour of the meter's clock."""

from typing import NamedTuple

PERIOD_S = 900

_CORRECTION_S = 9
"""Clock steps of up to 1% of a period in all leave it running."""


class Peak(NamedTuple):
    """`clock_s` is the end of its period, or when the maximum was reset."""

    watts: int
    host_s: float
    clock_s: float
    utc_offset_min: int
    status: int


class Demand:
    """The running period ends at `due_s`, and began with the lifetime import at `opening_mwh`.

    `peaks` has each record since the profiles last caught up, as their rows may need any of them.
    """

    def __init__(self, start: Peak) -> None:
        self.peaks = [start]
        self.due_s = _next_boundary(start.clock_s)
        self.opening_mwh: int | None = None
        self.stepped_s = 0.0

    def stepped(self, step_s: float, clock_s: float, imported_mwh: int) -> None:
        """A longer period would overstate demand. So a step begins a new one, which is short."""
        self.stepped_s += step_s
        if abs(self.stepped_s) > _CORRECTION_S:
            self._begin(_next_boundary(clock_s), imported_mwh)

    def close_period(self, imported_mwh: int) -> int:
        """The demand of the period that was due, in watts."""
        used_mwh = 0 if self.opening_mwh is None else imported_mwh - self.opening_mwh
        self._begin(self.due_s + PERIOD_S, imported_mwh)
        return round(used_mwh * 3.6 / PERIOD_S)

    def maximum(self, host_s: float) -> Peak:
        return next((peak for peak in reversed(self.peaks) if peak.host_s <= host_s), self.peaks[0])

    def _begin(self, due_s: int, imported_mwh: int) -> None:
        self.due_s, self.opening_mwh, self.stepped_s = due_s, imported_mwh, 0.0


def _next_boundary(clock_s: float) -> int:
    return (int(clock_s // PERIOD_S) + 1) * PERIOD_S
