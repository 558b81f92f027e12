"""`meternet report`, and the report that ends each run."""

import shlex
import sys
from pathlib import Path

from meternet.cli.console import console, printable
from meternet.errors import MachineLacks, MeternetError
from meternet.report.run_page import write_report

_QUICK_BYTES = 20e6


def report_on(folder: Path) -> None:
    try:
        page = write_report(folder)
    except OSError as error:
        raise MachineLacks(f"cannot write a report in {folder}: {error.strerror}") from None
    console().print(printable(f"Report: {page}"))


def add_report(folder: Path) -> None:
    """The figures are safe by now, so a report that cannot be had does not change the verdict."""
    if not (folder / "summary.json").exists():
        return
    if (size := sum(path.stat().st_size for path in folder.glob("capture/*"))) > _QUICK_BYTES:
        console().print(
            f"Reading {size / 1e6:,.0f} MB of captures for the report; Ctrl-C skips it."
        )
    try:
        write_report(folder)
    except (OSError, MeternetError, KeyboardInterrupt) as error:
        why = getattr(error, "strerror", None) or str(error) or "interrupted"
        remedy = f"To make it later: meternet report {shlex.quote(str(folder))}"
        console(sys.stderr).print(printable(f"No report.html: {why}. {remedy}"), style="yellow")
