"""The tables and the verdict that end a run."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from meternet.cli.console import plural, printable
from meternet.results.records import (
    NODE_LATENESS_LIMIT_S,
    STALL_LIMIT_S,
    Fidelity,
    PushTotals,
    RunResult,
)


def print_closing(console: Console, run: RunResult, folder: Path) -> None:
    for table in (_steps(run), _links(run)):
        if table.row_count:
            console.print()
            console.print(table, soft_wrap=False)
    console.print()
    failures = [f"{step.name}: {unmet}" for step in run.steps for unmet in step.unmet]
    for failure in (*run.problems, *failures):
        console.print(printable(failure), style="red")
    if run.steps_not_run:
        console.print(printable(f"Not run: {', '.join(run.steps_not_run)}"))
    if run.pushes:
        console.print(_pushes(run.pushes))
    if run.fidelity:
        console.print(_fidelity(run.fidelity))
    verdict = "INTERRUPTED" if run.interrupted else "PASSED" if run.passed else "FAILED"
    console.print(
        Text.assemble(
            (verdict, "bold green" if run.passed else "bold red"),
            printable(f" in {run.duration_s:.1f} s, seed {run.seed}. Results: {folder}"),
        )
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
    table = _table("link", "packets", "bytes", "dropped", "")
    for name, link in run.links.items():
        share = f"{link.dropped / link.packets:.1%}" if link.packets else ""
        table.add_row(name, f"{link.packets:,}", f"{link.bytes:,}", f"{link.dropped:,}", share)
    return table


def _pushes(pushes: PushTotals) -> Text:
    line = f"Pushes: {pushes.received:,} received"
    if pushes.refused:
        line += f", {pushes.refused:,} refused"
    if pushes.registering:
        line += f"; {pushes.registered:,} of {plural(pushes.registering, 'meter')} registered"
    short = pushes.refused or pushes.registered < pushes.registering
    return Text(f"{line}.", "yellow" if short else "")


def _fidelity(fidelity: Fidelity) -> Text:
    lateness = f"99% of packets were at most {fidelity.lateness_p99_s * 1000:.1f} ms late"
    if fidelity.ok:
        return Text(f"The machine kept up: {lateness}.")
    if fidelity.lateness_max_s > STALL_LIMIT_S:
        lateness += f", but the worst was {fidelity.lateness_max_s * 1000:.0f} ms"
    if fidelity.node_lateness_p99_s > NODE_LATENESS_LIMIT_S:
        lateness += (
            f", and work on the steps fell {fidelity.node_lateness_p99_s * 1000:.0f} ms behind"
        )
    if fidelity.overflowed_packets:
        lateness += f", and the kernel dropped {plural(fidelity.overflowed_packets, 'packet')}"
    return Text(
        f"The machine did not keep up: {lateness}. The figures may be distorted; "
        "use fewer nodes, a lower concurrency, lower rates or a quieter machine.",
        "yellow",
    )
