"""What a run folder holds, as types. `docs/running.md` gives the meaning of each field.

A field with a default is missing from the folders of earlier releases. This module and
`reading` serve the Python API, so they import neither `nodes` nor `protocols`.
"""

from collections.abc import Mapping
from pathlib import Path

from msgspec import Struct

FORMAT = 1
"""The version of a run folder's layout, and of every file in it."""
MISHAPS = ("duplicated", "reordered", "corrupted", "missed")
"""A link's counts of what befell packets that were not dropped."""


class Operation(Struct, frozen=True):
    """One step on one target. The times are None if it never began."""

    step: str
    target: str
    ok: bool
    started_s: float | None
    latency_s: float | None
    attempts: int
    value: str
    error: str
    via: str = ""
    age_s: float | None = None


class Percentiles(Struct, frozen=True):
    """Over the targets that succeeded; None if none did."""

    p50: float | None
    p95: float | None
    max: float | None


class Step(Struct, frozen=True, kw_only=True):
    """Only an `exec` step has `stdout`, `stderr` and `exit_code`."""

    name: str
    action: str
    parent: str | None = None
    passed: bool
    unmet: tuple[str, ...]
    targets: int
    succeeded: int
    failed: int
    started_s: float | None = None
    duration_s: float
    latency_s: Percentiles
    age_s: float | None = None
    stdout: str | None = None
    stderr: str | None = None
    truncated: bool = False
    exit_code: int | None = None
    operations: tuple[Operation, ...] = ()


class Interval(Struct, frozen=True):
    """What one direction of a link was offered from `start_s` until `end_s`.

    `queue_bytes` is the most that waited at once, over all its senders; None under netem.
    """

    link: str
    direction: str
    start_s: float
    end_s: float
    packets: int
    bytes: int
    dropped: int
    queue_bytes: int | None


class Link(Struct, frozen=True):
    """`packets` and `bytes` are the IP packets offered, both ways and lost ones included."""

    packets: int
    bytes: int
    dropped: int
    duplicated: int = 0
    reordered: int = 0
    corrupted: int = 0
    missed: int = 0
    airtime_s: float | None = None
    timeline: tuple[Interval, ...] = ()


class Node(Struct, frozen=True):
    """As it described itself at the end. One that was dead or off has only a name and a kind."""

    node: str
    kind: str
    address: str
    firmware_version: str
    image_sha256: str
    relay: str


class Event(Struct, frozen=True):
    """`ends_s` is None for one that never ends."""

    kind: str
    link: str | None
    nodes: tuple[str, ...]
    what: str
    at_s: float
    ends_s: float | None
    reached: bool


class Pushes(Struct, frozen=True):
    received: int
    refused: int
    registered: int
    registering: int


class Polls(Struct, frozen=True):
    answered: int
    failed: int
    readings: int


class Charging(Struct, frozen=True):
    """The transactions that have `ended` at the stations, and those `delivered` to the HES."""

    ended: int
    under_way: int
    delivered: int
    agreed: int
    repeats: int
    station_wh: int
    hes_wh: int

    @property
    def in_words(self) -> str:
        words = (
            f"{self.ended:,} ended, with {self.station_wh:,} Wh; "
            f"the HES has {self.delivered:,}, with {self.hes_wh:,} Wh"
        )
        differing = self.delivered - self.agreed
        return (
            words
            + (f", {differing:,} of them with other figures" if differing else "")
            + (f"; {self.under_way:,} still under way" if self.under_way else "")
        )


class AccessPoint(Struct, frozen=True):
    registered: tuple[str, ...]
    open_jobs: int
    waiting_bytes: int
    refused: int


class Baseline(Struct, frozen=True):
    """The run that this one was held against, and the tolerance in words."""

    folder: str
    tolerance: str


class CpuWait(Struct, frozen=True):
    who: str
    waited_s: float
    during_s: float
    step: str | None


class Fidelity(Struct, frozen=True):
    """Whether the machine kept up. The figures are None if the link engine gave none."""

    ok: bool
    lateness_p99_ms: float | None
    lateness_max_ms: float | None = None
    node_lateness_p99_ms: float | None = None
    restart_lateness_ms: float | None = None
    overflowed_packets: int | None = None
    node_cpu_wait: CpuWait | None = None
    hes_cpu_wait: CpuWait | None = None
    command_cpu_wait: CpuWait | None = None
    warnings: tuple[str, ...] = ()
    unmeasured: tuple[str, ...] = ()


class Results(Struct, frozen=True, kw_only=True):
    """A run that has ended. `steps`, `links` and `inventory` are by name, in the order written."""

    folder: Path
    name: str = ""
    passed: bool
    interrupted: bool
    problems: tuple[str, ...]
    unmet: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    seed: int
    started_unix_s: float | None = None
    startup_s: float | None
    duration_s: float
    steps: Mapping[str, Step]
    steps_not_run: tuple[str, ...]
    events: tuple[Event, ...] = ()
    unpowered: tuple[str, ...] = ()
    links: Mapping[str, Link]
    inventory: Mapping[str, Node]
    pushes: Pushes | None = None
    polls: Polls | None = None
    charging: Charging | None = None
    access_points: Mapping[str, AccessPoint] = {}
    baseline: Baseline | None = None
    fidelity: Fidelity

    @property
    def failures(self) -> tuple[str, ...]:
        """Why it did not pass, a sentence for each reason."""
        return (
            *(["the run was interrupted"] if self.interrupted else []),
            *self.problems,
            *(f"{step.name}: {unmet}" for step in self.steps.values() for unmet in step.unmet),
            *self.unmet,
            *([f"not run: {', '.join(self.steps_not_run)}"] if self.steps_not_run else []),
        )

    def __repr__(self) -> str:
        """Short, since pytest prints it beside a failed assertion."""
        return f"<Results of {self.folder}: {'; '.join(self.failures) or 'passed'}>"
