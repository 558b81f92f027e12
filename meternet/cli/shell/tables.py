"""Steps and links as short tables."""

from collections.abc import Collection, Iterator, Sequence

from meternet.cli.console import plural, printable
from meternet.live.states import LinkState, OperationState, Settings, StepState

MOST_ROWS = 20
_CELL_WIDTH = 160
_ALWAYS_SHOWN = ("delay", "jitter", "loss", "rate")
_USUAL = (None, "0%", "0B", "independent", "100 packets")


def progress(step: StepState) -> str:
    return f"Step {step.number}: {step.done:.0%}" + (f", {_counts(step)}" if step.targets else "")


def outcome(step: StepState) -> Iterator[str]:
    """If there are too many rows, those that failed come first."""
    for inner in step.steps[:MOST_ROWS]:
        yield from (f"  {line}" for line in outcome(inner))
    yield from _more(len(step.steps), "step")
    operations = list(step.operations)
    if len(operations) > MOST_ROWS:
        operations.sort(key=lambda operation: operation.ok)
    if step.action == "exec" and len(operations) == 1:
        lines = operations[0].value.splitlines()
        yield from (f"  {_cell(line)}" for line in lines[:MOST_ROWS])
        yield from _more(len(lines), "line")
    else:
        yield from _aligned([_row(operation) for operation in operations[:MOST_ROWS]])
    yield from _more(len(operations), "target")
    yield from (f"  {_cell(reason)}" for reason in step.unmet[:MOST_ROWS])
    yield f"Step {step.number} ({_cell(step.name)}) {_verdict(step)}"


def history(steps: Sequence[StepState]) -> Iterator[str]:
    if not steps:
        yield "No step has run yet; try `read energy`."
    if len(steps) > MOST_ROWS:
        yield f"  ... {plural(len(steps) - MOST_ROWS, 'earlier step')}"
    yield from _aligned([(str(s.number), _cell(s.name), _verdict(s)) for s in steps[-MOST_ROWS:]])


def settings(link: LinkState, chosen: Collection[int]) -> Iterator[str]:
    """Those in force on the `chosen` pairs."""
    first, second = link.between
    yield f"{link.name}: {first} to {second}, {plural(len(link.pairs), 'pair')}, {link.medium}"
    usual = set(chosen).difference(*(each.pairs for each in link.exceptions))
    if usual:
        yield from _both_ways(link.down, link.up, "  ")
    exceptions = [each for each in link.exceptions if not set(each.pairs).isdisjoint(chosen)]
    for each in exceptions[:MOST_ROWS]:
        yield f"  for {_pairs(link, set(each.pairs).intersection(chosen))}:"
        yield from _both_ways(each.down, each.up, "    ")
    yield from _more(len(exceptions), "exception")
    if cut := link.cut.intersection(chosen):
        yield f"  cut: {_pairs(link, cut)}"


def _row(operation: OperationState) -> tuple[str, ...]:
    latency = "" if operation.latency_s is None else f"{operation.latency_s:.2f} s"
    return operation.target, operation.state, latency, _cell(operation.error or operation.value)


def _both_ways(down: Settings, up: Settings, indent: str) -> Iterator[str]:
    for label, way in [("", down)] if down == up else [("down: ", down), ("up:   ", up)]:
        shown = (f"{k}={v}" for k, v in way.items() if k in _ALWAYS_SHOWN or v not in _USUAL)
        yield indent + label + " ".join(shown)


def _pairs(link: LinkState, indexes: Collection[int]) -> str:
    named = ", ".join("<->".join(link.pairs[index]) for index in sorted(indexes)[:4])
    return named + (f" and {len(indexes) - 4} more" if len(indexes) > 4 else "")


def _verdict(step: StepState) -> str:
    if step.state == "running":
        parts = [f"is running, {step.done:.0%}"]
    else:
        parts = [f"{'passed' if step.passed else 'FAILED'} in {step.duration_s:.2f} s"]
    parts += [_counts(step)] if step.targets else []
    if (latency := step.latency_s) and latency.p50 is not None and step.succeeded > 1:
        parts += [f"p50 {latency.p50:.2f} s", f"p95 {latency.p95:.2f} s"]
    return ", ".join(parts)


def _counts(step: StepState) -> str:
    failed = f", {step.failed} failed" if step.failed else ""
    return f"{step.succeeded} of {step.targets} succeeded{failed}"


def _cell(text: str) -> str:
    line = printable(text[: _CELL_WIDTH + 1].rstrip()).replace("\n", "\\n")
    return line if len(line) <= _CELL_WIDTH else line[: _CELL_WIDTH - 3] + "..."


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()


def _more(count: int, noun: str) -> Iterator[str]:
    if count > MOST_ROWS:
        yield f"  ... and {plural(count - MOST_ROWS, f'more {noun}')}"
