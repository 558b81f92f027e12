"""The content of `summary.json`."""

import math
from dataclasses import asdict
from typing import Any

from msgspec import to_builtins

from meternet.network.messages import LinkTotals
from meternet.results.events import in_words
from meternet.results.fidelity import CpuWait, Fidelity
from meternet.results.records import EventResult, RunResult, StepResult
from meternet.results.stored import FORMAT as FORMAT


def summarise(run: RunResult) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "name": run.name,
        "passed": run.passed,
        "interrupted": run.interrupted,
        "problems": run.problems,
        "unmet": run.unmet,
        "cautions": (*run.cautions, *run.later_cautions),
        "seed": run.seed,
        "started_unix_s": _rounded(run.started_unix_s),
        "startup_s": _rounded(run.startup_s),
        "duration_s": _rounded(run.duration_s),
        "steps": [_step(step) for step in run.steps],
        "steps_not_run": run.steps_not_run,
        "events": [_event(event) for event in run.events],
        "unpowered": run.unpowered,
        "links": {name: _link(totals) for name, totals in run.links.items()},
        "pushes": run.pushes and asdict(run.pushes),
        "polls": run.polls and asdict(run.polls),
        "charging": run.charging and to_builtins(run.charging),
        "access_points": {name: asdict(state) for name, state in run.access_points.items()},
        "baseline": run.baseline and to_builtins(run.baseline),
        "fidelity": _fidelity(run.fidelity),
    }


def _step(step: StepResult) -> dict[str, Any]:
    latency = step.latency_s
    entry = {
        "name": step.name,
        "action": step.action,
        "parent": step.parent,
        "passed": step.passed,
        "unmet": step.unmet,
        "targets": len(step.operations),
        "succeeded": step.succeeded,
        "failed": len(step.operations) - step.succeeded,
        "started_s": _rounded(step.started_s),
        "duration_s": _rounded(step.duration_s),
        "latency_s": {key: _rounded(getattr(latency, key, None)) for key in ("p50", "p95", "max")},
    }
    if ages_s := [each.age_s for each in step.operations if each.age_s is not None]:
        entry["age_s"] = _rounded(max(ages_s))
    if step.action == "exec":
        outputs = [operation.output for operation in step.operations if operation.output]
        codes = [o.output.exit_code if o.output else None for o in step.operations]
        entry |= {
            "stdout": "".join(output.stdout for output in outputs),
            "stderr": "".join(output.stderr for output in outputs),
            "truncated": any(output.truncated for output in outputs),
            "exit_code": next((code for code in codes if code != 0), 0),
        }
    return entry


def _event(result: EventResult) -> dict[str, Any]:
    event = result.event.spec
    return {
        "kind": event.kind,
        "link": event.link,
        "nodes": event.node or (),
        "what": in_words(event),
        "at_s": _rounded(event.at_s),
        "ends_s": None if math.isinf(event.ends_s) else _rounded(event.ends_s),
        "reached": result.reached,
    }


def _link(totals: LinkTotals) -> dict[str, Any]:
    return asdict(totals) | {"airtime_s": _rounded(totals.airtime_s)}


def _fidelity(fidelity: Fidelity | None) -> dict[str, Any]:
    return {
        "ok": bool(fidelity and fidelity.ok),
        "lateness_p99_ms": fidelity and round(fidelity.lateness_p99_s * 1000, 3),
        "lateness_max_ms": fidelity and round(fidelity.lateness_max_s * 1000, 3),
        "node_lateness_p99_ms": fidelity and round(fidelity.node_lateness_p99_s * 1000, 3),
        "restart_lateness_ms": fidelity and round(fidelity.restart_lateness_s * 1000, 3),
        "overflowed_packets": fidelity and fidelity.overflowed_packets,
        "node_cpu_wait": fidelity and _cpu_wait(fidelity.node_wait),
        "hes_cpu_wait": fidelity and _cpu_wait(fidelity.hes_wait),
        "command_cpu_wait": fidelity and _cpu_wait(fidelity.command_wait),
        "warnings": fidelity.warnings if fidelity else ("The link engine gave no figures.",),
        "unmeasured": fidelity.unmeasured if fidelity else (),
    }


def _cpu_wait(wait: CpuWait | None) -> dict[str, Any] | None:
    if wait is None:
        return None
    return asdict(wait) | {"waited_s": _rounded(wait.waited_s), "during_s": _rounded(wait.during_s)}


def _rounded(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds, 6)
