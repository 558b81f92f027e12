"""What flows through a station's connectors, and what its meters show. It reads no clock."""

from nodes.charger.power.outlet import Start
from nodes.charger.power.samples import Sample
from nodes.charger.power.stage import PowerStage

__all__ = ["PowerStage", "Sample", "Start"]
