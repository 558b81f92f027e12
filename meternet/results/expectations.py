"""Holds a step's operations, and the run as a whole, against what the scenario expects."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from meternet.results.fidelity import Fidelity
from meternet.results.records import Latency, OperationResult
from meternet.spec.scenario import Expect, RunExpect
from meternet.spec.units import DURATION, SHARE, describe


def unmet(expect: Expect, operations: Sequence[OperationResult]) -> Iterator[str]:
    """Each expectation that does not hold, as expected against measured."""
    succeeded = [operation for operation in operations if operation.ok]
    # Exact, since 0.07 * 100 is more than 7 in floating point.
    if len(succeeded) < Fraction(str(expect.success)) * len(operations):
        yield (
            f"success: expected {SHARE.format(expect.success)}, "
            f"measured {len(succeeded)} of {len(operations)}"
        )

    latency = Latency.of(operations)
    for key, limit_s in (("p50", expect.p50_s), ("p95", expect.p95_s), ("max", expect.max_s)):
        if limit_s is None:
            continue
        expected = f"{key}: expected at most {DURATION.format(limit_s)}"
        if latency is None:
            yield f"{expected}, but no target succeeded"
        elif (measured_s := getattr(latency, key)) > limit_s:
            yield f"{expected}, measured {measured_s:.3f}s"

    if expect.value is not None:
        wrong = [operation for operation in succeeded if operation.value != expect.value]
        yield from _mismatch(f"value: expected {describe(expect.value)}", wrong, succeeded)
    if (text := expect.stdout) is not None:
        wrong = [o for o in succeeded if not o.output or text not in o.output.stdout]
        yield from _mismatch(f"stdout: expected it to hold {describe(text)}", wrong, succeeded)


def unmet_by_run(expect: RunExpect, fidelity: Fidelity | None) -> Iterator[str]:
    if expect.fidelity != "ok":
        return
    if fidelity is None:
        yield "fidelity: expected ok, but the link engine gave no figures"
    elif not fidelity.ok:
        yield "fidelity: expected ok, but the machine did not keep up"
    elif fidelity.unmeasured:
        yield "fidelity: expected ok, but not all of it could be measured"


def _mismatch(
    expected: str, wrong: Sequence[OperationResult], succeeded: Sequence[OperationResult]
) -> Iterator[str]:
    if not succeeded:
        yield f"{expected}, but no target succeeded"
    elif wrong:
        others = f", and {len(wrong) - 1} more differ" if len(wrong) > 1 else ""
        yield f"{expected}, but {wrong[0].target} gave {describe(wrong[0].value)}{others}"
