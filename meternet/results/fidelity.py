"""Whether the machine kept up with a run, and what to reduce if it did not."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

LATENESS_LIMIT_S = 0.010
STALL_LIMIT_S = 0.200
NODE_LATENESS_LIMIT_S = 0.050
RESTART_LATENESS_LIMIT_S = 0.500
CPU_WAIT_LIMIT_S = 0.200
CPU_WAIT_LIMIT_SHARE = 0.25


@dataclass(frozen=True)
class CpuWait:
    """A node or command was ready to run, but had no CPU, for `waited_s` out of `during_s`."""

    who: str
    waited_s: float
    during_s: float
    step: str | None = None

    @property
    def share(self) -> float:
        return min(self.waited_s / self.during_s, 1.0) if self.during_s > 0 else 0.0

    @property
    def severity(self) -> float:
        """Above 1 if it is beyond both limits: long in itself, and beside what was timed."""
        return min(self.waited_s / CPU_WAIT_LIMIT_S, self.share / CPU_WAIT_LIMIT_SHARE)

    @staticmethod
    def worst(waits: Iterable["CpuWait | None"]) -> "CpuWait | None":
        return max(filter(None, waits), key=lambda wait: wait.severity, default=None)

    @staticmethod
    def p90(waits: Sequence["CpuWait"]) -> "CpuWait | None":
        """The worst, but for the top tenth and at least one of several.

        A lack of CPUs holds up many, while Linux now and then counts one's sleep as a wait.
        """
        ranked = sorted(waits, key=lambda wait: wait.severity)
        return ranked[max(len(ranked) * 9 // 10 - 1, 0)] if ranked else None

    def __str__(self) -> str:
        step = f" in the step {self.step!r}" if self.step else ""
        return f"{self.who} waited {self.waited_s:.2f} s of {self.during_s:.2f} s for a CPU{step}"


@dataclass(frozen=True)
class Fidelity:
    """Whether the machine kept up: the engine with the packets, and the rest with the steps.

    `latest_node` had `node_lateness_p99_s`; None is the runner. Each wait is the worst of its
    kind. `unmeasured` says in sentences what this machine would not tell.
    """

    lateness_p99_s: float
    lateness_max_s: float
    overflowed_packets: int
    node_lateness_p99_s: float
    latest_node: str | None = None
    node_wait: CpuWait | None = None
    hes_wait: CpuWait | None = None
    command_wait: CpuWait | None = None
    unmeasured: tuple[str, ...] = ()
    restart_lateness_s: float = 0.0

    @property
    def ok(self) -> bool:
        return not self.warnings

    @property
    def warnings(self) -> tuple[str, ...]:
        """For each cause, what was measured and what to reduce."""
        return (*self._of_packets(), *self._of_timers(), *self._of_cpus(), *self._of_restarts())

    def _of_packets(self) -> Iterator[str]:
        if self.overflowed_packets:
            yield (
                f"The kernel dropped {self.overflowed_packets:,} of the packets before the link "
                "engine read them. That loss is no link's, and is in no count or capture. "
                "Send fewer packets a second, or in smaller bursts."
            )
        if self.lateness_p99_s > LATENESS_LIMIT_S:
            yield (
                f"The link engine delivered 99% of packets up to {_ms(self.lateness_p99_s)} late "
                f"(limit {_ms(LATENESS_LIMIT_S)}), which adds to the links' delay. Reduce the "
                "packets a second, with lower link rates or concurrency, or leave it a free CPU."
            )
        elif self.lateness_max_s > STALL_LIMIT_S:
            yield (
                f"The link engine stalled for {_ms(self.lateness_max_s)} "
                f"(limit {_ms(STALL_LIMIT_S)}), long enough for TCP to send again. Reduce other "
                "work on this machine, and on the disk that takes the captures."
            )

    def _of_timers(self) -> Iterator[str]:
        if self.node_lateness_p99_s <= NODE_LATENESS_LIMIT_S:
            return
        behind = f"fell {_ms(self.node_lateness_p99_s)} behind (limit {_ms(NODE_LATENESS_LIMIT_S)})"
        if self.latest_node:
            yield (
                f"Work in {self.latest_node} {behind}, which adds to the latencies that it times. "
                "Reduce the steps' concurrency, or other work on this machine."
            )
        else:
            yield (
                f"The runner {behind}, so steps may have begun and ended late. "
                "Reduce the steps' concurrency, or other work on this machine."
            )

    def _of_cpus(self) -> Iterator[str]:
        if (wait := self.node_wait) and wait.severity > 1:
            yield (
                f"The node {wait}, and its latency includes that. "
                "Reduce that step's concurrency, or the work that runs beside it."
            )
        if (wait := self.hes_wait) and wait.severity > 1:
            yield (
                f"The node {wait}, which can add to every latency of that step. "
                "Reduce that step's concurrency, or the work that runs beside it."
            )
        if (wait := self.command_wait) and wait.severity > 1:
            yield (
                f"The command {wait}, so it ran slower than it would alone. "
                "Run fewer busy commands at once than there are CPUs."
            )

    def _of_restarts(self) -> Iterator[str]:
        if self.restart_lateness_s > RESTART_LATENESS_LIMIT_S:
            yield (
                f"A node came up {_ms(self.restart_lateness_s)} after its restart was due to end "
                f"(limit {_ms(RESTART_LATENESS_LIMIT_S)}), so it was off for longer than the event "
                "says. Restart fewer nodes at once, or leave them off for longer."
            )


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:,.0f} ms" if seconds >= 0.1 else f"{seconds * 1000:.3g} ms"
