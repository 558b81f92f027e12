"""How a run tells whoever is watching."""

from meternet.network.sandbox import Death
from meternet.results.records import OperationResult, StepResult
from meternet.spec.event_plan import PlannedEvent
from meternet.spec.step_plan import PlannedStep


class Observer:
    """Ignores everything. A display overrides what it shows."""

    def network_started(self, nodes: int, startup_s: float) -> None: ...

    def step_started(self, step: PlannedStep) -> None: ...

    def of_step(self, step: PlannedStep) -> "Observer":
        """Who is told of a started step's targets. Several steps may be under way at once."""
        return self

    def progressed(self, target: str, done: float) -> None:
        """`done` runs from 0 to 1."""

    def waiting_for(self, aps: tuple[str, ...]) -> None:
        """Nothing has been heard of a step's jobs at these APs for some time."""

    def operation_finished(self, operation: OperationResult) -> None: ...

    def step_finished(self, step: StepResult) -> None: ...

    def event_began(self, event: PlannedEvent) -> None: ...

    def changed(self, what: str) -> None:
        """Someone has changed a link or a node of a live network."""

    def died(self, death: Death) -> None: ...
