"""Plots that lay runs over one another. A run has the same colour in each."""

from meternet.report.plot import Part, Plot, axis, colour, label, ranked, stairs
from meternet.report.step_plots import latencies_s
from meternet.report.wording import size
from meternet.results.comparison import Comparison

MAX_PLOTTED_LINKS = 20
_LEGEND_PX, _BAR_PX = 12, 18


def latencies_plot(comparison: Comparison, name: str) -> Plot | None:
    """Shares are of all the step's targets, so that a run gains nothing by its failures."""
    data: list[Part] = []
    for number, run in enumerate(comparison.runs):
        if (step := run.steps.get(name)) and (points := ranked(latencies_s(step))):
            data.append(
                {
                    "name": label(comparison.labels[number]),
                    "x": [points[0][1], *(time_s for _, time_s in points)],
                    "y": [0, *(100 * rank / len(step.operations) for rank, _ in points)],
                    "mode": "lines",
                    "line": stairs(number),
                    "hovertemplate": "%{fullData.name}<br>%{y:.5~g}% within %{x} s<extra></extra>",
                }
            )
    if not data:
        return None
    layout = {
        "xaxis": axis("Latency (s)", range=[0, max(line["x"][-1] for line in data) * 1.03]),
        "yaxis": axis("Targets succeeded (%)", range=[0, 104]),
        "showlegend": True,
    }
    return Plot(f"Latencies of {name}", 240 + _LEGEND_PX * len(data), data, layout)


def bytes_plot(comparison: Comparison) -> Plot | None:
    """Of many links, those with the most bytes in any run."""
    most = {
        name: max(run.links[name].bytes for run in comparison.runs if name in run.links)
        for name in comparison.links
    }
    busiest = sorted(most, key=lambda name: -most[name])[:MAX_PLOTTED_LINKS]
    if not (names := [name for name in most if name in busiest]):
        return None
    data = [_bars(comparison, number, names) for number in range(len(comparison.runs))]
    # Rows go by number, since plotly would take some names for numbers or dates.
    rows = {"tickvals": list(range(len(names))), "ticktext": [label(name, 20) for name in names]}
    layout = {
        "xaxis": axis("Offered, both ways (bytes)", rangemode="nonnegative", tickformat="~s"),
        "yaxis": rows | {"range": [len(names) - 0.5, -0.5], "showgrid": False, "zeroline": False},
    }
    height_px = 80 + _LEGEND_PX * len(data) + _BAR_PX * (len(data) + 1) * len(names)
    return Plot("Bytes on each link", height_px, data, layout)


def _bars(comparison: Comparison, number: int, names: list[str]) -> Part:
    links = comparison.runs[number].links
    sizes = [links[name].bytes if name in links else None for name in names]
    hatched = stairs(number)["dash"] != "solid"
    return {
        "type": "bar",
        "orientation": "h",
        "name": label(comparison.labels[number]),
        "x": sizes,
        "y": list(range(len(names))),
        "text": ["" if each is None else size(each) for each in sizes],
        "marker": {"color": colour(number), "pattern": {"shape": "/" if hatched else ""}},
        "hovertemplate": "%{fullData.name}<br>%{x:,} bytes<extra></extra>",
    }
