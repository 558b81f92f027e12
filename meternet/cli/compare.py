"""`meternet compare`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rich import box
from rich.table import Column, Table
from rich.text import Text

from meternet.cli.console import console, printable
from meternet.cli.overwriting import holds_something_else
from meternet.errors import BadInput
from meternet.report import verdict
from meternet.report.compare_page import write_comparison
from meternet.results.comparison import Comparison, Row, compare
from meternet.results.naming import new_folder

PAGE = "compare.html"
_STYLES = {"good": "green", "doubt": "yellow", "bad": "red"}
_GENERATOR = b'<meta name="generator" content="meternet compare">'


def compare_runs(folders: Sequence[Path], out: Path | None) -> None:
    comparison = compare(folders)
    if out and out.suffix != ".html":
        out /= PAGE
    if out and holds_something_else(out, _GENERATOR):
        raise BadInput(f"--out {out} holds something other than a comparison; choose another file")
    terminal = console()
    for table in (_runs(comparison), _inputs(comparison), *_figures(comparison)):
        terminal.print(table, soft_wrap=False)
        terminal.print()
    try:
        page = out or new_folder("compare") / PAGE
        page.parent.mkdir(parents=True, exist_ok=True)
        write_comparison(comparison, page)
    except OSError as error:
        where = out or error.filename
        raise BadInput(f"cannot write {where}: {error.strerror}; choose another --out") from None
    terminal.print(printable(f"Page: {page}"))


def _table(*columns: Column) -> Table:
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _texts(*names: str) -> Iterable[Column]:
    return (Column(name, overflow="fold") for name in names)


def _letters(comparison: Comparison) -> list[str]:
    """Folders' names are too long to head columns."""
    return [chr(ord("A") + position) for position in range(len(comparison.runs))]


def _runs(comparison: Comparison) -> Table:
    table = _table(*_texts("", "run", "result", "fidelity"))
    for letter, label, run in zip(
        _letters(comparison), comparison.labels, comparison.runs, strict=True
    ):
        told = verdict.of_run(run), verdict.of_fidelity(run.fidelity)
        table.add_row(letter, Text(printable(label)), *(Text(w, _STYLES[tone]) for w, tone in told))
    return table


def _inputs(comparison: Comparison) -> Table | str:
    if not comparison.inputs:
        return "The inputs are the same."
    table = _table(*_texts("input that differs", *_letters(comparison)))
    for difference in comparison.inputs:
        table.add_row(*(Text(printable(text)) for text in (difference.key, *difference.values)))
    return table


def _figures(comparison: Comparison) -> Iterable[Table]:
    parts: Mapping[str, Iterable[tuple[str, Sequence[Row]]]] = {
        "step": [*comparison.steps.items(), ("(all steps)", [comparison.duration])],
        "link": list(comparison.links.items()),
    }
    first, *others = _letters(comparison)
    for kind, named in parts.items():
        headings = [first, *(heading for letter in others for heading in (letter, ""))]
        columns = (Column(heading, justify="right", overflow="fold") for heading in headings)
        table = _table(*_texts(kind, ""), *columns)
        for name, rows in named:
            for row in rows:
                value, _, *rest = (text for cell in row.cells for text in cell)
                table.add_row(
                    Text(printable(name) if row is rows[0] else ""), row.figure, value, *rest
                )
        if table.row_count:
            yield table
