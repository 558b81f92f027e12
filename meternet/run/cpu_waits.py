"""How long nodes wait for a CPU while an operation is being timed."""

import time

from meternet.network.net import Network
from meternet.results.fidelity import CpuWait
from meternet.run.schedstat import waited_s
from meternet.spec.scenario import JOB_ACTIONS
from meternet.spec.step_plan import PlannedStep


class StepWaits:
    """The waits of one step. It takes two small reads for each target, and none for other nodes.

    `of_hes` is the worst among the HES and the APs that take the step as a job.
    """

    def __init__(self, step: PlannedStep, network: Network) -> None:
        self.of_targets: CpuWait | None = None
        self.of_hes: CpuWait | None = None
        self._step, self._network = step.name, network
        self._ended: list[CpuWait] = []
        self._started_at = time.monotonic()
        self._targets: dict[str, tuple[_Stopwatch, float]] = {}
        is_a_job = step.spec.action in JOB_ACTIONS
        clients = {network.plan.hes.name, *step.stored.values()} if is_a_job else ()
        self._clients = [_Stopwatch(network, client) for client in clients]

    def begin(self, target: str, started_at: float) -> None:
        self._targets[target] = _Stopwatch(self._network, target), started_at

    def end(self, target: str, finished_at: float) -> None:
        if target in self._targets:
            watch, started_at = self._targets.pop(target)
            wait = CpuWait(target, watch.read_s(), finished_at - started_at, self._step)
            self._ended.append(wait)

    def close(self) -> None:
        now = time.monotonic()
        for target in list(self._targets):
            self.end(target, now)
        self.of_targets = CpuWait.p90(self._ended)
        during_s = now - self._started_at
        self.of_hes = CpuWait.worst(
            CpuWait(each.node, each.read_s(), during_s, self._step) for each in self._clients
        )


class _Stopwatch:
    """One node's wait from now on."""

    def __init__(self, network: Network, node: str) -> None:
        self.node, self._host = node, network[node]
        self._pid = self._host.pid
        self._before_s = self._total_s()

    def read_s(self) -> float:
        """A count goes with its process, so after a restart there is only the new one's."""
        before_s = self._before_s if self._host.pid == self._pid else 0.0
        return max(self._total_s() - before_s, 0.0)

    def _total_s(self) -> float:
        return (self._host.pid and waited_s(f"/proc/{self._host.pid}")) or 0.0
