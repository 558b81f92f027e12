"""What a connector's meter shows."""

from dataclasses import dataclass

from protocols.ocpp.frames import Payload
from protocols.ocpp.versions import Version


@dataclass(frozen=True)
class Sample:
    measurand: str
    value: float
    unit: str
    phase: str | None = None
    location: str | None = None

    def sampled_value(self, version: Version, context: str) -> Payload:
        """As that version's SampledValue."""
        raise NotImplementedError
