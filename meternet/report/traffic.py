"""What the page says of each link: its counts, its plot, and what its capture holds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from meternet.decode.breakdown import Breakdown, breakdown
from meternet.decode.keyring import Keyring
from meternet.decode.run_folder import RunFolder
from meternet.errors import BadInput
from meternet.report import plot
from meternet.report.link_plots import has_queue, link_plot
from meternet.report.topology import Topology, Wire
from meternet.results.stored import MISHAPS, Link, Results

MAX_DETAILED_LINKS = 50
_WINE, _TEAL, _OLIVE = "#882255", "#99ddcc", "#999933"
_COLOURS = {
    "IP": plot.BLUE,
    "TCP": plot.SKY,
    "UDP": plot.YELLOW,
    "DLMS": plot.ORANGE,
    "IEC 62056-21": plot.BROWN,
    "ANSI C12": plot.INDIGO,
    "OCPP": _WINE,
    "WebSocket": _TEAL,
    "HTTP": _OLIVE,
    "payload": plot.GREEN,
    "backhaul": plot.PURPLE,
    "sent again": plot.VERMILION,
}


@dataclass(frozen=True)
class Traffic:
    """Without a `capture`, `why_not` says so in a sentence. Only a `detailed` link has a plot."""

    name: str
    link: Link
    wire: Wire | None
    capture: Breakdown | None
    why_not: str
    detailed: bool
    plot: plot.Plot | None

    @property
    def disagreement(self) -> str:
        """Empty unless the capture's counts differ from the summary's."""
        held, link = self.capture, self.link
        if not held or (held.packets, held.bytes) == (link.packets, link.bytes):
            return ""
        return (
            f"The capture of {self.name} holds {held.packets:,} packets and {held.bytes:,} bytes, "
            f"but the summary counts {link.packets:,} and {link.bytes:,}. "
            "Its split of bytes and its retransmissions cover only the capture."
        )

    @property
    def retransmissions(self) -> str:
        """A capture that is not whole, or was not all read, may hide some."""
        if self.capture and not (self.capture.notes or self.disagreement):
            return f"{self.capture.retransmissions:,}"
        seen = self.capture.retransmissions if self.capture else 0
        return f"at least {seen:,}" if seen else "not known"

    @property
    def mishaps(self) -> list[str]:
        return [f"{number:,} {key}" for key in MISHAPS if (number := getattr(self.link, key))]

    @property
    def parts(self) -> list[tuple[str, int, str]]:
        """The label, bytes and colour of each part that has any."""
        parts = self.capture.parts.items() if self.capture else ()
        return [(label, size, _COLOURS.get(label, plot.GREY)) for label, size in parts if size]

    @property
    def has_queue(self) -> bool:
        return has_queue(self.link.timeline)


def traffic(run: Results, topology: Topology | None) -> list[Traffic]:
    """Of many links, those with the most bytes are detailed."""
    busiest = sorted(run.links, key=lambda name: -run.links[name].bytes)[:MAX_DETAILED_LINKS]
    keyring = cache(lambda: RunFolder(run.folder).keyring())  # once, and only if there is a capture
    links = []
    for name, link in run.links.items():
        wire, detailed = topology.wires.get(name) if topology else None, name in busiest
        drawn = link_plot(run, name, wire.between if wire else None) if detailed else None
        links.append(Traffic(name, link, wire, *_capture(run, name, keyring), detailed, drawn))
    return links


def _capture(
    run: Results, link: str, keyring: Callable[[], Keyring]
) -> tuple[Breakdown | None, str]:
    path = run.folder / "capture" / f"{link}.pcapng"
    if not path.is_file():
        return None, "The folder has no capture of this link."
    try:
        return breakdown(path, keyring()), ""
    except BadInput as error:
        return None, f"Its capture could not be read: {error}."
