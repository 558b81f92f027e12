"""`report.html`: one run, from its folder alone."""

from pathlib import Path

from meternet.errors import BadInput
from meternet.report import diagram, verdict
from meternet.report.event_marks import MAX_MARKED_EVENTS
from meternet.report.failures import MAX_ERROR_CHARACTERS, causes, in_runs
from meternet.report.page import write_page
from meternet.report.step_plots import UNTIMED, finished_plot, latency_plot
from meternet.report.topology import read_topology
from meternet.report.traffic import traffic
from meternet.results.reading import read_results
from meternet.results.stored import Results

REPORT = "report.html"
MAX_CAUSES = 50
MAX_STREAM_CHARACTERS, MAX_OUTPUT_CHARACTERS = 20_000, 1_000_000


def write_report(folder: Path) -> Path:
    """Raises BadInput if the folder holds no run that this release reads, or else OSError."""
    run = read_results(folder)
    try:
        topology, no_topology = read_topology(run.folder), ""
    except BadInput as error:
        topology, no_topology = None, str(error)
    steps, links, finished = list(run.steps.values()), traffic(run, topology), finished_plot(run)
    latencies = [(step, plot) for step in steps if (plot := latency_plot(step))]
    write_page(
        "run.html",
        path := run.folder / REPORT,
        has_plots=bool(finished or latencies or any(link.plot for link in links)),
        run=run,
        name=run.name or run.folder.resolve().name,
        started=verdict.started(run),
        verdict=verdict.of_run(run),
        fidelity=verdict.of_fidelity(run.fidelity),
        gauges=verdict.gauges(run),
        topology=topology,
        no_topology=no_topology,
        diagram=topology and diagram.draw(topology),
        steps=steps,
        depths=_depths(run),
        finished=finished,
        untimed=[step.name for step in steps if step.action == UNTIMED],
        latencies=latencies,
        links=links,
        causes=causes(run),
        unpowered=in_runs(run.unpowered),
        max_causes=MAX_CAUSES,
        max_events=MAX_MARKED_EVENTS,
        max_error=MAX_ERROR_CHARACTERS,
        max_stream=_stream_limit(run),
    )
    return path


def _depths(run: Results) -> dict[str | None, int]:
    """How many parallel steps lie around each."""
    depths: dict[str | None, int] = {}
    for step in run.steps.values():
        depths[step.name] = depths.get(step.parent, -1) + 1
    return depths


def _stream_limit(run: Results) -> int:
    streams = sum(bool(step.stdout) + bool(step.stderr) for step in run.steps.values())
    return min(MAX_STREAM_CHARACTERS, MAX_OUTPUT_CHARACTERS // max(streams, 1))
