"""A fleet's statistics, as a table and as a file."""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from meternet.cli.console import plural
from meternet.cli.overwriting import holds_something_else
from meternet.fleet.statistics import PERCENTS, Figures
from nodes.fleet.census import Census

FORMAT = 1
_KIND = "charger-statistics"
_LATENCIES = (*(f"p{each}" for each in PERCENTS), "max")


@dataclass(frozen=True)
class Snapshot:
    """`accepted_s` is when all stations were first accepted."""

    elapsed_s: float
    accepted_s: float | None
    is_final: bool
    census: Census
    commands: list[Figures]

    def show(self, console: Console) -> None:
        census = self.census
        console.print(
            f"After {self.elapsed_s:.0f} s: {plural(census.total, 'station')}, "
            f"{census.connected:,} connected, {census.accepted:,} accepted; "
            f"{plural(census.transactions, 'transaction')}, "
            f"{plural(census.queued, 'message')} queued."
        )
        if self.commands:
            console.print(self._table(), crop=False)

    def write(self, path: Path) -> None:
        """Whole, by rename. Raises ValueError with the reason."""
        if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113
            raise ValueError(f"{path} is not a file")
        if holds_something_else(path, _KIND.encode()):
            raise ValueError(f"{path} holds something else; move it, or name another file")
        target = Path(os.path.realpath(path))
        draft = target.parent / f".{os.getpid()}.draft.json"
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(self._as_json(), indent=2) + "\n", "utf-8")
            draft.replace(target)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise ValueError(f"cannot write {path}: {error.strerror}") from None

    def _as_json(self) -> dict[str, object]:
        return {
            "format": FORMAT,
            "kind": _KIND,
            "final": self.is_final,
            "elapsed_s": round(self.elapsed_s, 3),
            "all_accepted_s": self.accepted_s and round(self.accepted_s, 3),
            "stations": asdict(self.census),
            "commands": [figures._asdict() for figures in self.commands],
        }

    def _table(self) -> Table:
        counts = ("calls", "errors", "timeouts", "lost")
        headings = (*counts, *(f"{name} ms" for name in _LATENCIES))
        table = Table(
            Column("command", overflow="fold"),
            *(Column(heading, justify="right", overflow="fold") for heading in headings),
            box=box.SIMPLE_HEAD,
            show_edge=False,
            pad_edge=False,
            collapse_padding=True,
        )
        for each in self.commands:
            latency = each.latency_s
            table.add_row(
                each.action + ("" if each.direction == "sent" else " (received)"),
                *(f"{getattr(each, name):,}" for name in counts),
                *(f"{latency[name] * 1000:,.1f}" if latency else "-" for name in _LATENCIES),
            )
        return table
