"""The page of `meternet compare`: runs side by side."""

from pathlib import Path

from meternet.report import verdict
from meternet.report.comparison_plots import MAX_PLOTTED_LINKS, bytes_plot, latencies_plot
from meternet.report.page import write_page
from meternet.report.plot import colour
from meternet.results.comparison import Comparison


def write_comparison(comparison: Comparison, path: Path) -> None:
    """Written whole, by rename. An OSError leaves no draft."""
    latencies = {name: latencies_plot(comparison, name) for name in comparison.steps}
    link_bytes = bytes_plot(comparison)
    runs = comparison.runs
    write_page(
        "compare.html",
        path,
        has_plots=bool(link_bytes or any(latencies.values())),
        comparison=comparison,
        colours=[colour(number) for number in range(len(runs))],
        verdicts=[verdict.of_run(run) for run in runs],
        fidelities=[verdict.of_fidelity(run.fidelity) for run in runs],
        starts=[verdict.started(run) for run in runs],
        latencies=latencies,
        link_bytes=link_bytes,
        max_links=MAX_PLOTTED_LINKS,
    )
