"""What someone who watches or steers a running network is handed."""

import asyncio
import time
from dataclasses import dataclass

from meternet.errors import BadInput, MeternetError
from meternet.network.net import Network
from meternet.results.folder import RunFolder
from meternet.results.records import RunResult
from meternet.run.commissions import Commissions
from meternet.run.steps import Steps
from meternet.run.switchboard import Switchboard
from meternet.spec.event_plan import Schedule
from meternet.spec.load import Plan


class Ending:
    def __init__(self) -> None:
        self.result: RunResult | None = None
        self.has_come = asyncio.Event()

    def tell(self, result: RunResult) -> None:
        self.result = result
        self.has_come.set()


@dataclass(frozen=True)
class Controls:
    switchboard: Switchboard
    commissions: Commissions


@dataclass(frozen=True)
class Scene:
    """A scenario has no `controls`, since its figures must follow from its file."""

    plan: Plan
    network: Network
    folder: RunFolder
    steps: Steps
    ending: Ending
    controls: Controls | None = None

    def steer(self) -> Controls:
        """Raises MeternetError if nothing may be changed."""
        if not self.controls:
            raise BadInput("a scenario can only be watched; to change things, use meternet up")
        if self.steps.stopped_by:
            raise MeternetError("the network is going down")
        return self.controls

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.network.origin

    @property
    def schedule(self) -> Schedule:
        return self.controls.switchboard.schedule if self.controls else self.plan.schedule
