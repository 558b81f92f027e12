"""What a run measured."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from meternet.network.messages import CommandOutput, LinkTotals
from meternet.network.timeline import Timeline
from meternet.results import stored
from meternet.results.fidelity import LATENESS_LIMIT_S as LATENESS_LIMIT_S
from meternet.results.fidelity import NODE_LATENESS_LIMIT_S as NODE_LATENESS_LIMIT_S
from meternet.results.fidelity import STALL_LIMIT_S as STALL_LIMIT_S
from meternet.results.fidelity import Fidelity as Fidelity
from meternet.spec.event_plan import PlannedEvent
from nodes.messages import ApState, Inventory, Polled, Table


@dataclass(frozen=True)
class OperationResult:
    """One step on one target. The times are None if it never began.

    Only work on a meter has a `via`, `route` or `store`, and only its success has an `age_s`.
    """

    target: str
    started_s: float | None
    latency_s: float | None
    attempts: int
    value: str = ""
    error: str = ""
    output: CommandOutput | None = None
    table: Table | None = None
    via: str = ""
    age_s: float | None = None

    @property
    def ok(self) -> bool:
        return not self.error


@dataclass(frozen=True)
class Latency:
    """Percentiles by nearest rank, so each is a latency that some target really had."""

    p50: float
    p95: float
    max: float

    @classmethod
    def of(cls, operations: Sequence[OperationResult]) -> "Latency | None":
        """Over the operations that succeeded; None if none did."""
        times = sorted(o.latency_s for o in operations if o.ok and o.latency_s is not None)
        if not times:
            return None
        return cls(*(times[math.ceil(len(times) * rank / 100) - 1] for rank in (50, 95, 100)))


@dataclass(frozen=True)
class StepResult:
    """`unmet` says in words which expectations did not hold.

    `parent` names the parallel step around it.
    """

    name: str
    action: str
    duration_s: float
    operations: tuple[OperationResult, ...]
    unmet: tuple[str, ...]
    parent: str | None = None
    started_s: float = 0.0

    @property
    def passed(self) -> bool:
        return not self.unmet

    @property
    def succeeded(self) -> int:
        return sum(operation.ok for operation in self.operations)

    @property
    def latency_s(self) -> Latency | None:
        return Latency.of(self.operations)

    def without_tables(self) -> "StepResult":
        return replace(self, operations=tuple(replace(o, table=None) for o in self.operations))


@dataclass(frozen=True)
class EventResult:
    """It was `reached` if the steps lasted until its time."""

    event: PlannedEvent
    reached: bool


@dataclass(frozen=True)
class PushTotals:
    """`registered` meters were heard from, of the `registering` that were set to register."""

    received: int
    refused: int
    registered: int
    registering: int


@dataclass(frozen=True)
class PollTotals:
    """What reached the HES: polls that a meter `answered` or that `failed`, and good `readings`."""

    answered: int = 0
    failed: int = 0
    readings: int = 0

    def plus(self, poll: Polled) -> "PollTotals":
        readings = self.readings + sum(not each.error for each in poll.readings)
        return PollTotals(
            self.answered + (not poll.error), self.failed + bool(poll.error), readings
        )


@dataclass(frozen=True)
class NodeResult:
    """`inventory` is None if the node could not answer at the end."""

    name: str
    kind: str
    inventory: Inventory | None


@dataclass(frozen=True)
class RunResult:
    """`problems` are failures of the run itself, such as a node that died.

    `startup_s` is None if the network never came up, and `fidelity` if the engine did not last.
    `unmet` says which expectations of the run as a whole did not hold.
    """

    seed: int
    startup_s: float | None
    duration_s: float
    steps: tuple[StepResult, ...]
    steps_not_run: tuple[str, ...]
    nodes: tuple[NodeResult, ...]
    links: Mapping[str, LinkTotals]
    fidelity: Fidelity | None
    problems: tuple[str, ...]
    interrupted: bool
    pushes: PushTotals | None = None
    events: tuple[EventResult, ...] = ()
    unmet: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    unpowered: tuple[str, ...] = ()
    polls: PollTotals | None = None
    name: str = ""
    baseline: stored.Baseline | None = None
    started_unix_s: float | None = None
    timelines: Mapping[str, Mapping[str, Timeline]] = field(default_factory=dict)
    charging: stored.Charging | None = None
    later_cautions: tuple[str, ...] = ()  # which only the run could show

    @property
    def access_points(self) -> dict[str, ApState]:
        """Those that store, and could answer at the end."""
        return {n.name: n.inventory.ap for n in self.nodes if n.inventory and n.inventory.ap}

    @property
    def passed(self) -> bool:
        whole = not (self.problems or self.interrupted or self.steps_not_run)
        return whole and not self.unmet and all(step.passed for step in self.steps)
