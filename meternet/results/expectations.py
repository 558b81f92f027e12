"""Holds a step's operations, and the run as a whole, against what the scenario expects."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from meternet.network.messages import LinkTotals
from meternet.results.fidelity import Fidelity
from meternet.results.records import Latency, OperationResult, RunResult
from meternet.spec.expect import Expect, LinkExpect, RunExpect
from meternet.spec.units import DURATION, SHARE, VOLUME, describe

WORST_NAMED = 3
_ERROR_CHARACTERS = 160


def unmet(
    expect: Expect, operations: Sequence[OperationResult], duration_s: float = 0.0
) -> Iterator[str]:
    """Each expectation that does not hold, as expected against measured, with the worst targets."""
    succeeded = [operation for operation in operations if operation.ok]
    # Exact, since 0.07 * 100 is more than 7 in floating point.
    if len(succeeded) < Fraction(str(expect.success)) * len(operations):
        failed = _each_cause_first([operation for operation in operations if not operation.ok])
        yield (
            f"success: expected {SHARE.format(expect.success)}, "
            f"measured {len(succeeded)} of {len(operations)}; failed: {_some(failed, _error)}"
        )

    latency = Latency.of(operations)
    for key, limit_s in (("p50", expect.p50_s), ("p95", expect.p95_s), ("max", expect.max_s)):
        if limit_s is None:
            continue
        if latency is None:
            yield f"{key}: expected at most {DURATION.format(limit_s)}, but no target succeeded"
        elif over := _over(key, limit_s, getattr(latency, key)):
            slow = [o for o in sorted(succeeded, key=_latency_s)[::-1] if _latency_s(o) > limit_s]
            yield f"{over}; slowest: {_some(slow, lambda o: f'{_latency_s(o):.3f}s')}"

    if over := _over("duration", expect.duration_s, duration_s):
        last = ", ".join(o.target for o in sorted(operations, key=_ended_s)[::-1][:WORST_NAMED])
        yield f"{over}; last to finish: {last}" if last else over

    if expect.value is not None:
        wrong = [operation for operation in succeeded if operation.value != expect.value]
        yield from _mismatch(f"value: expected {describe(expect.value)}", wrong, succeeded)
    if (text := expect.stdout) is not None:
        wrong = [o for o in succeeded if not o.output or text not in o.output.stdout]
        yield from _mismatch(f"stdout: expected it to hold {describe(text)}", wrong, succeeded)


def unmet_overall(expect: RunExpect, run: RunResult) -> Iterator[str]:
    """The scenario's top-level expectations that do not hold."""
    yield from unmet_by_run(expect, run.fidelity)
    if over := _over("duration", expect.duration_s, run.duration_s):
        longest = max(run.steps, key=lambda step: step.duration_s)
        yield f"{over}; longest step: {longest.name} ({longest.duration_s:.3f}s)"
    for name, limits in expect.links.items():
        if name in run.links:
            yield from (f"link {name}: {each}" for each in _unmet_by_link(limits, run.links[name]))
        else:
            yield f"link {name}: expected figures, but the link engine gave none"


def unmet_by_run(expect: RunExpect, fidelity: Fidelity | None) -> Iterator[str]:
    """Only the expectation of fidelity."""
    if expect.fidelity != "ok":
        return
    if fidelity is None:
        yield "fidelity: expected ok, but the link engine gave no figures"
    elif not fidelity.ok:
        yield "fidelity: expected ok, but the machine did not keep up"
    elif fidelity.unmeasured:
        yield "fidelity: expected ok, but not all of it could be measured"


def _unmet_by_link(expect: LinkExpect, link: LinkTotals) -> Iterator[str]:
    if expect.bytes is not None and link.bytes > expect.bytes:
        yield f"bytes: expected at most {VOLUME.format(expect.bytes)}, measured {link.bytes:,}B"
    for key in ("packets", "dropped"):
        if (limit := getattr(expect, key)) is not None and getattr(link, key) > limit:
            yield f"{key}: expected at most {limit:,}, measured {getattr(link, key):,}"
    if over := _over("airtime", expect.airtime_s, link.airtime_s):
        yield over
    elif expect.airtime_s is not None and link.packets and not link.airtime_s:
        yield "airtime: none was measured, since nothing was sent at a limited rate"


def _over(key: str, limit_s: float | None, measured_s: float) -> str:
    if limit_s is None or measured_s <= limit_s:
        return ""
    return f"{key}: expected at most {DURATION.format(limit_s)}, measured {measured_s:.3f}s"


def _mismatch(
    expected: str, wrong: Sequence[OperationResult], succeeded: Sequence[OperationResult]
) -> Iterator[str]:
    if not succeeded:
        yield f"{expected}, but no target succeeded"
    elif wrong:
        gave = ", ".join(f"{o.target} gave {describe(o.value)}" for o in wrong[:WORST_NAMED])
        more = len(wrong) - WORST_NAMED
        yield f"{expected}, but {gave}" + (f", and {more} more differ" if more > 0 else "")


def _some(worst: Sequence[OperationResult], detail: Callable[[OperationResult], str]) -> str:
    named = ", ".join(f"{each.target} ({detail(each)})" for each in worst[:WORST_NAMED])
    more = len(worst) - WORST_NAMED
    return named + (f" and {more} more" if more > 0 else "")


def _each_cause_first(failed: Sequence[OperationResult]) -> list[OperationResult]:
    firsts = {operation.error: operation.target for operation in reversed(failed)}
    return sorted(failed, key=lambda operation: firsts[operation.error] != operation.target)


def _error(operation: OperationResult) -> str:
    error = " ".join(operation.error.split())
    return error if len(error) <= _ERROR_CHARACTERS else error[: _ERROR_CHARACTERS - 3] + "..."


def _latency_s(operation: OperationResult) -> float:
    return operation.latency_s or 0.0


def _ended_s(operation: OperationResult) -> float:
    return (operation.started_s or 0.0) + _latency_s(operation)
