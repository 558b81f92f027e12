"""The charging profiles of OCPP 1.6, and the limits that they stack up to."""

from collections.abc import Iterable
from dataclasses import dataclass

from protocols.ocpp.frames import Payload


@dataclass(frozen=True)
class Capacity:
    """The values of the four configuration keys of Smart Charging. `units` are `A` and `W`."""

    max_stack_level: int
    max_periods: int
    max_profiles: int
    units: frozenset[str]


class ChargingProfiles:
    """A profile is given as the payload `csChargingProfiles`, which fits its schema."""

    def __init__(self, stored: Iterable[tuple[int, Payload]] = ()) -> None:
        raise NotImplementedError

    def stored(self) -> list[tuple[int, Payload]]:
        """Each with its connector, less the TxProfiles, which end with their transactions."""
        raise NotImplementedError

    def check(self, connector: int, profile: Payload, capacity: Capacity) -> None:
        """Raises ValueError with the reason to reject it.

        That the connector exists, and has a TxProfile's transaction, is the caller's to check.
        """
        raise NotImplementedError

    def install(self, connector: int, profile: Payload, now: float) -> None:
        """One that has passed `check`. It replaces any with its id, or its level and purpose."""
        raise NotImplementedError

    def clear(self, request: Payload) -> bool:
        """As ClearChargingProfile asks. False if none matched."""
        raise NotImplementedError
