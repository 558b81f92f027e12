"""A testbed for smart-meter networks.

    results = meternet.load("firmware_push").override({"topology.links.field.loss": "10%"}).run()
    results.steps["push"].latency_s.p95

Every process of a run imports this package, so each name below is imported at its first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meternet.api import (
        BadInput,
        MachineLacks,
        MeternetError,
        Results,
        Scenario,
        load,
        read_results,
        up,
    )
    from meternet.live.network import LiveNetwork as LiveNetwork

__all__ = [
    "BadInput",
    "MachineLacks",
    "MeternetError",
    "Results",
    "Scenario",
    "load",
    "read_results",
    "up",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "LiveNetwork":  # not in __all__, since `import *` would bring Mininet along
            return import_module("meternet.live.network").LiveNetwork
        if name not in __all__:
            raise AttributeError(f"module 'meternet' has no attribute {name!r}")
        return getattr(import_module("meternet.api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
