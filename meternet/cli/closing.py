"""The tables and the verdict that end a run."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from textwrap import fill

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from meternet.cli.console import plural, printable
from meternet.results.events import in_words
from meternet.results.fidelity import Fidelity
from meternet.results.records import PushTotals, RunResult
from meternet.results.stored import MISHAPS
from meternet.spec.units import DURATION

_NAMES_SHOWN = 10


def print_closing(console: Console, run: RunResult, folder: Path) -> None:
    for table in (_steps(run), _links(run), _mishaps(run)):
        if table.row_count:
            console.print()
            console.print(table, soft_wrap=False)
    console.print()
    failures = [f"{step.name}: {unmet}" for step in run.steps for unmet in step.unmet]
    for failure in (*run.problems, *failures, *run.unmet):
        console.print(printable(failure), style="red")
    if run.steps_not_run:
        console.print(printable(f"Not run: {', '.join(run.steps_not_run)}"))
    unreached = [result.event.spec for result in run.events if not result.reached]
    missed = [f"at {DURATION.format(event.at_s)}, {in_words(event)}" for event in unreached]
    _print_some(console, "Not reached", missed)
    _print_some(console, "Caution", run.later_cautions)
    if run.unpowered:
        others = len(run.unpowered[_NAMES_SHOWN:])
        names = ", ".join(run.unpowered[:_NAMES_SHOWN])
        console.print(f"Off at the end: {names}" + (f" and {others:,} more" if others else ""))
    if run.pushes:
        console.print(_pushes(run.pushes))
    if polls := run.polls:
        line = f"Polls: {polls.answered:,} answered, with {plural(polls.readings, 'reading')}"
        failed = f"; {polls.failed:,} failed" if polls.failed else ""
        console.print(f"{line}{failed}.", style="yellow" if failed else None)
    if (charging := run.charging) and (charging.ended or charging.under_way):
        is_short = charging.agreed < charging.ended
        console.print(f"Transactions: {charging.in_words}.", style="yellow" if is_short else None)
    for line in islice(_left_in_queues(run), _NAMES_SHOWN):
        console.print(line, style="yellow")
    if run.fidelity:
        console.print(fidelity_text(run.fidelity, console))
    if (report := folder / "report.html").exists():
        console.print(printable(f"Report: {report}"))
    console.print(verdict_text(run, run.passed, folder))


def _print_some(console: Console, label: str, lines: Sequence[str]) -> None:
    for line in lines[:_NAMES_SHOWN]:
        console.print(printable(f"{label}: {line}"), style="yellow")
    if more := lines[_NAMES_SHOWN:]:
        console.print(f"{label}: {len(more):,} more, listed in summary.json", style="yellow")


def verdict_text(run: RunResult, passed: bool, folder: Path) -> Text:
    verdict = "INTERRUPTED" if run.interrupted else "PASSED" if passed else "FAILED"
    return Text.assemble(
        (verdict, "bold green" if passed else "bold red"),
        printable(f" in {run.duration_s:.1f} s, seed {run.seed}. Results: {folder}"),
    )


def _table(first: str, *figures: str) -> Table:
    columns = (Column(name, justify="right", no_wrap=True) for name in figures)
    return Table(
        Column(first, overflow="fold"),
        *columns,
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
    )


def _steps(run: RunResult) -> Table:
    table = _table("step", "result", "succeeded", "took", "p50", "p95", "max")
    depths: dict[str | None, int] = {None: -1}
    for step in run.steps:
        depths[step.name] = depths[step.parent] + 1
        latency = step.latency_s
        times = (latency.p50, latency.p95, latency.max) if latency else ()
        table.add_row(
            Padding.indent(Text(printable(step.name)), 2 * depths[step.name]),
            Text("passed", "green") if step.passed else Text("FAILED", "red"),
            f"{step.succeeded}/{len(step.operations)}" if step.operations else "",
            *(f"{seconds:.2f} s" for seconds in (step.duration_s, *times)),
        )
    return table


def _links(run: RunResult) -> Table:
    on_air = any(link.airtime_s for link in run.links.values())
    table = _table("link", "packets", "bytes", "dropped", "", *(["airtime"] if on_air else []))
    for name, link in run.links.items():
        share = f"{link.dropped / link.packets:.1%}" if link.packets else ""
        airtime = [f"{link.airtime_s:,.2f} s"] if link.airtime_s else []
        counts = (f"{count:,}" for count in (link.packets, link.bytes, link.dropped))
        table.add_row(name, *counts, share, *airtime)
    return table


def _mishaps(run: RunResult) -> Table:
    """A table of their own, since one for all would not fit 80 columns."""
    seen = [key for key in MISHAPS if any(getattr(link, key) for link in run.links.values())]
    table = _table("link", *seen)
    for name, link in run.links.items():
        if any(counts := [getattr(link, key) for key in seen]):
            table.add_row(name, *(f"{count:,}" for count in counts))
    return table


def _pushes(pushes: PushTotals) -> Text:
    line = f"Pushes: {pushes.received:,} received"
    if pushes.refused:
        line += f", {pushes.refused:,} refused"
    if pushes.registering:
        line += f"; {pushes.registered:,} of {plural(pushes.registering, 'meter')} registered"
    short = pushes.refused or pushes.registered < pushes.registering
    return Text(f"{line}.", "yellow" if short else "")


def _left_in_queues(run: RunResult) -> Iterator[str]:
    for name, state in run.access_points.items():
        if state.refused:
            yield f"The queue of {name} was full, and refused {plural(state.refused, 'message')}."
        if state.open_jobs:
            yield f"{name} had not finished {plural(state.open_jobs, 'job')}."


def fidelity_text(fidelity: Fidelity, console: Console) -> Text:
    """In a log, each cause stays on one line, to be searched for."""
    width = console.width if console.is_terminal else None
    late_ms = math.ceil(fidelity.lateness_p99_s * 10_000) / 10
    text = Text(f"The machine kept up: 99% of packets were at most {late_ms:.1f} ms late.")
    if not fidelity.ok:
        text = Text("The machine did not keep up, so the figures may be distorted:", "yellow")
    for cause in map(printable, (*fidelity.warnings, *fidelity.unmeasured)):
        lines = fill(f"- {cause}", width, subsequent_indent="  ") if width else f"- {cause}"
        text.append(f"\n{lines}", "yellow")
    return text
