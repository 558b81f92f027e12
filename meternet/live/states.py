"""What a running network says of its nodes, links and steps, as types."""

from collections.abc import Mapping
from typing import Any, Literal

from msgspec import Struct

from meternet.results.stored import Percentiles

Settings = Mapping[str, Any]
"""One direction of a link, as a file writes it: `{"delay": "40ms", ...}`."""


class _State(Struct, rename="camel", frozen=True, kw_only=True):
    pass


class NodeState(_State, frozen=True, kw_only=True):
    name: str
    kind: str
    group: str
    address: str
    state: Literal["up", "off", "dead"]


class PairSettings(_State, frozen=True, kw_only=True):
    pairs: tuple[int, ...]
    down: Settings
    up: Settings


class LinkState(_State, frozen=True, kw_only=True):
    """`down` and `up` hold for the pairs that no exception names. Numbers index `pairs`."""

    name: str
    between: tuple[str, str]
    medium: str
    pairs: tuple[tuple[str, str], ...]
    cut: frozenset[int]
    down: Settings
    up: Settings
    exceptions: tuple[PairSettings, ...]
    most_hops: int


class OperationState(_State, frozen=True, kw_only=True):
    """One step on one target. `done` goes from 0 to 1."""

    target: str
    state: Literal["waiting", "running", "ok", "failed"]
    done: float
    attempts: int
    latency_s: float | None
    value: str
    error: str

    @property
    def ok(self) -> bool:
        return self.state == "ok"


class StepState(_State, frozen=True, kw_only=True):
    """A parallel step has `steps` in place of `operations`."""

    number: int
    name: str
    action: str
    state: Literal["running", "passed", "failed"]
    targets: int
    succeeded: int
    failed: int
    done: float
    started_s: float
    duration_s: float
    latency_s: Percentiles | None
    unmet: tuple[str, ...]
    operations: tuple[OperationState, ...] = ()
    steps: "tuple[StepState, ...]" = ()
    cautions: tuple[str, ...] = ()  # only in the answer to the call that started it

    @property
    def passed(self) -> bool:
        return self.state == "passed"
