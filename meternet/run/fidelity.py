"""Gathers the evidence of whether the machine keeps up with a run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext

from meternet.network.lateness import Lateness
from meternet.network.messages import EngineTotals, NodeReport
from meternet.network.net import Network
from meternet.results.fidelity import CpuWait, Fidelity
from meternet.run import schedstat
from meternet.run.command_waits import CommandWaits
from meternet.run.cpu_waits import StepWaits
from meternet.spec.load import Plan
from meternet.spec.step_plan import PlannedStep, every_step
from meternet.spec.topology import Host


class FidelityWatch:
    def __init__(self, plan: Plan) -> None:
        self._has_commands = any(step.spec.exec for step in every_step(plan.steps)) or any(
            node.stands_in or (isinstance(node.spec, Host) and node.spec.command)
            for node in plan.network.nodes.values()
        )
        self._lateness = Lateness()
        self._node_wait: CpuWait | None = None
        self._hes_wait: CpuWait | None = None
        self._command_wait: CpuWait | None = None
        self._command_waits: CommandWaits | None = None
        self._network: Network | None = None
        self._unmeasured: list[str] = []
        self._counted = schedstat.is_kept()
        if not self._counted:
            self._unmeasured.append(
                "Waits for a CPU were not measured: this kernel keeps no /proc/PID/schedstat "
                "(CONFIG_SCHED_INFO)."
            )

    @contextmanager
    def commands(self, network: Network) -> Iterator[None]:
        """Around all the steps."""
        self._network = network
        try:
            if self._has_commands:
                self._watch_commands(network)
            yield
        finally:
            self._command_wait = self._command_waits.stop() if self._command_waits else None

    def _watch_commands(self, network: Network) -> None:
        self._has_commands = True
        try:
            if self._counted:
                pid = next((host.pid for host in network.hosts if host.pid), 0)
                self._command_waits = CommandWaits(pid)
        except OSError as error:
            self._unmeasured.append(
                "Commands' waits for a CPU were not measured: "
                f"the run's /proc cannot be read ({error.strerror})."
            )

    @contextmanager
    def step(self, step: PlannedStep, waits: StepWaits) -> Iterator[None]:
        if step.spec.exec and self._network and not self._has_commands:  # it was not in the plan
            self._watch_commands(self._network)
        try:
            # The runner's own timers are watched once, by the outermost step.
            with nullcontext() if step.parent else self._lateness.watching():
                yield
        finally:
            waits.close()
            if self._counted:
                self._node_wait = CpuWait.worst([self._node_wait, waits.of_targets])
                self._hes_wait = CpuWait.worst([self._hes_wait, waits.of_hes])

    def verdict(
        self,
        engine: EngineTotals,
        dropped_by_devices: int,
        reports: Mapping[str, NodeReport],
        restart_lateness_s: float = 0.0,
    ) -> Fidelity:
        late_s: dict[str | None, float] = {None: self._lateness.percentile_s(99)}
        late_s.update((name, report.lateness_p99_s) for name, report in reports.items())
        latest = max(late_s, key=late_s.__getitem__)
        return Fidelity(
            lateness_p99_s=engine.lateness_p99_s,
            lateness_max_s=engine.lateness_max_s,
            overflowed_packets=engine.overflowed_packets + dropped_by_devices,
            node_lateness_p99_s=late_s[latest],
            latest_node=latest,
            node_wait=self._node_wait,
            hes_wait=self._hes_wait,
            command_wait=self._command_wait,
            unmeasured=tuple(self._unmeasured),
            restart_lateness_s=restart_lateness_s,
        )
