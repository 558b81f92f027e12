"""Each transaction as its station knows it, beside what the HES has of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from meternet.results.stored import Charging
from nodes.messages import Transaction


@dataclass
class Account:
    """At least one side is known. `ids` has all that the HES has booked it under."""

    station: Transaction | None = None
    hes: Transaction | None = None
    ids: frozenset[str] = frozenset()

    @property
    def either(self) -> Transaction:
        known = self.station or self.hes
        assert known
        return known

    @property
    def has_ended(self) -> bool:
        return bool(self.station and self.station.stopped)

    @property
    def is_delivered(self) -> bool:
        return bool(self.hes and self.hes.stopped)

    @property
    def is_complete(self) -> bool:
        """Whether nothing more is to come."""
        station, hes = self.station, self.hes
        if not (station and station.stopped and hes and hes.stopped):
            return False
        return hes.samples >= station.samples

    @property
    def fault(self) -> str:
        """Empty if it has ended, and both sides say the same."""
        station, hes = self.station, self.hes
        if not station:
            return "the station knows nothing of it"
        if not station.stopped:
            return "it is still under way"
        if not (hes and hes.stopped):
            return f"its {'end' if hes else 'start'} has not reached the HES"
        if len(self.ids) > 1:
            return f"the HES has it {len(self.ids)} times"
        if hes.energy_wh is None:
            return "its start or end told the HES no energy"
        if station.energy_wh != hes.energy_wh:
            return f"the station has {station.energy_wh} Wh, and the HES {hes.energy_wh} Wh"
        if station.samples != hes.samples:
            return f"the HES has {hes.samples} of its {station.samples} meter values"
        return ""

    def add(self, told: Transaction) -> None:
        if told.known_to == "station":
            self.station = told
        else:
            self.hes, self.ids = told, self.ids | {told.id}


def totals(accounts: Sequence[Account]) -> Charging:
    ended = [each.station for each in accounts if each.station and each.has_ended]
    delivered = [each.hes for each in accounts if each.hes and each.is_delivered]
    return Charging(
        ended=len(ended),
        under_way=len(accounts) - len(ended),
        delivered=len(delivered),
        agreed=sum(not each.fault for each in accounts),
        repeats=sum(each.hes.repeats for each in accounts if each.hes),
        station_wh=sum(each.energy_wh or 0 for each in ended),
        hes_wh=sum(each.energy_wh or 0 for each in delivered),
    )
