"""The power that each connector draws, and the energy that it adds up to."""

from collections.abc import Iterable, Mapping

from nodes.charger.power.samples import Sample
from nodes.messages.stations import StationSpec
from protocols.ocpp.frames import Payload
from protocols.ocpp.smart_charging import ChargingProfiles


class PowerStage:
    """Times are seconds since 1970, and never go back. Each method first counts up to its `now`.

    Call `advance` before changing `profiles`. Connector 0 is the station as a whole.
    """

    def __init__(
        self,
        station: StationSpec,
        seed: str,
        profiles: ChargingProfiles,
        registers_wh: Mapping[int, float],
    ) -> None:
        self.profiles = profiles

    @property
    def registers_wh(self) -> dict[int, float]:
        """Each connector's lifetime energy, to be stored."""
        raise NotImplementedError

    def advance(self, now: float) -> None:
        raise NotImplementedError

    def start(self, connector: int, now: float) -> None:
        """A transaction begins, and a vehicle draws power."""
        raise NotImplementedError

    def suspend(self, connector: int, now: float) -> None:
        """The transaction goes on, but gets no more energy."""
        raise NotImplementedError

    def stop(self, connector: int, now: float) -> None:
        """Also drops the connector's TxProfiles. Its register can still be read."""
        raise NotImplementedError

    def limit_amperage(self, amperes: float | None, now: float) -> None:
        """For each phase of each connector on AC, and for the whole station on DC."""
        raise NotImplementedError

    def register_wh(self, connector: int, now: float) -> int:
        """For meterStart and meterStop. With `per_transaction`, `start` sets it to 0."""
        raise NotImplementedError

    def is_offered_power(self, connector: int, now: float) -> bool:
        """False if a limit of 0 or `suspend` holds a transaction back: SuspendedEVSE."""
        raise NotImplementedError

    def next_change(self, now: float) -> float | None:
        """When a profile may next change `is_offered_power`."""
        raise NotImplementedError

    def measurands(self) -> frozenset[str]:
        """What `sample` can give on some connector."""
        raise NotImplementedError

    def sample(self, connector: int, measurands: Iterable[str], now: float) -> list[Sample]:
        """Those of them that this connector has, in or out of a transaction."""
        raise NotImplementedError

    def composite_schedule(
        self, connector: int, duration_s: int, unit: str | None, now: float
    ) -> Payload:
        """A ChargingSchedule of 1.6, from `now`. Raises ValueError if it would be too long."""
        raise NotImplementedError
