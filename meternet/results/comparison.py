"""Runs side by side."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from meternet.errors import BadInput
from meternet.results import figures
from meternet.results.inputs import Difference, differences
from meternet.results.reading import read_results
from meternet.results.stored import Link, Results, Step

MAX_RUNS = 12

Part = TypeVar("Part", Step, Link)


@dataclass(frozen=True)
class Row:
    """One figure, with a value for each run: None where the run does not have it."""

    figure: str
    values: tuple[float | None, ...]

    @property
    def cells(self) -> tuple[tuple[str, str], ...]:
        """For each run, its value as text, and its change against the first run."""
        return tuple(
            (figures.shown(self.figure, value), figures.change(self.figure, self.values[0], value))
            for value in self.values
        )


@dataclass(frozen=True)
class Comparison:
    """Each run has a short label. Steps and links are matched by name."""

    runs: tuple[Results, ...]
    labels: tuple[str, ...]
    inputs: tuple[Difference, ...]
    duration: Row
    steps: Mapping[str, tuple[Row, ...]]
    links: Mapping[str, tuple[Row, ...]]


def compare(folders: Sequence[Path]) -> Comparison:
    if not 2 <= len(folders) <= MAX_RUNS:
        raise BadInput(f"name 2 to {MAX_RUNS} run folders to compare, not {len(folders)}")
    runs = tuple(map(read_results, folders))
    return Comparison(
        runs=runs,
        labels=_labels(folders),
        inputs=differences(folders),
        duration=Row("duration", tuple(run.duration_s for run in runs)),
        steps=_rows([run.steps for run in runs], figures.of_step),
        links=_rows([run.links for run in runs], figures.of_link),
    )


def _rows(
    runs: Sequence[Mapping[str, Part]], figures_of: Callable[[Part], figures.Figures]
) -> dict[str, tuple[Row, ...]]:
    table = {}
    for name in dict.fromkeys(name for run in runs for name in run):
        measured = [figures_of(run[name]) if name in run else {} for run in runs]
        rows = (
            Row(figure, tuple(each.get(figure) for each in measured))
            for figure in next(filter(None, measured))
        )
        table[name] = tuple(row for row in rows if set(row.values) != {None})
    return table


def _labels(folders: Sequence[Path]) -> tuple[str, ...]:
    """The folders' names, or as much of their paths as tells them apart."""
    paths = [folder.resolve() for folder in folders]
    labels = [path.name for path in paths]
    if len(set(labels)) < len(set(paths)):
        labels = [str(path.relative_to(os.path.commonpath(paths))) for path in paths]
    return tuple(
        f"{label} ({earlier + 1})" if (earlier := labels[:position].count(label)) else label
        for position, label in enumerate(labels)
    )
