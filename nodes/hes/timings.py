"""How long the HES waits, where a job does not say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timings:
    # The pause before a retry doubles from the first to the longest. Each is then cut by a
    # seeded share of up to half, so that meters which failed together do not retry together.
    first_back_off_s: float = 1.0
    longest_back_off_s: float = 8.0
    # How long a meter may keep its connection after activation before it is asked again.
    reboot_starts_s: float = 10.0
    # The pause between looks at a meter that verifies or reboots grows by half each time.
    first_poll_s: float = 1.5
    longest_poll_s: float = 10.0
    # How long one attempt goes on looking.
    patience_s: float = 60.0
