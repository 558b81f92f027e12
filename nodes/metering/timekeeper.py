"""How the meter's clock runs against the host's. Both are read in Unix seconds."""

from datetime import UTC, datetime
from typing import NamedTuple

# Short of what `datetime` can hold, so that the clock has room to run on.
EARLIEST_S = datetime(1900, 1, 1, tzinfo=UTC).timestamp()
LATEST_S = datetime(9000, 1, 1, tzinfo=UTC).timestamp()


class Instant(NamedTuple):
    """One moment by both clocks. `marks` are the status bits of a row that is captured then."""

    host_s: float
    clock_s: float
    marks: int = 0


class Timekeeper(NamedTuple):
    """A clock that showed `clock_s` at `host_s`, and gains `drift_ppm`."""

    host_s: float
    clock_s: float
    drift_ppm: float

    def clock_at(self, host_s: float) -> float:
        return self.clock_s + (host_s - self.host_s) * (1 + self.drift_ppm / 1e6)

    def host_at(self, clock_s: float) -> float:
        return self.host_s + (clock_s - self.clock_s) / (1 + self.drift_ppm / 1e6)
