"""A capture's lines as aligned text, or as JSON."""

import json
from typing import Any

from meternet.cli.read_json import dump
from meternet.cli.read_text import one_line
from meternet.decode.decoder import Decoder
from meternet.decode.lines import LOST, REPEATED, Line, address_text

MAX_TEXT_SIZE = 140

_WIDEST_NAME, _KIND_WIDTH = 39, 17


class TextLines:
    """The columns of names are as wide as the longest known, and widen if a longer one comes."""

    def __init__(self, decoder: Decoder, full: bool) -> None:
        self._decoder, self._full = decoder, full
        self._width = 0

    def __call__(self, line: Line) -> str:
        source, destination = (
            one_line(self._decoder.name_of(x)) for x in (line.source, line.destination)
        )
        if line.source == line.destination and line.source_port is not None:
            source, destination = f"port {line.source_port}", f"port {line.destination_port}"
        known = () if self._width else self._decoder.names.values()
        self._width = min(_WIDEST_NAME, max(self._width, *map(len, (source, destination, *known))))
        text = line.text
        if len(text) > MAX_TEXT_SIZE and not self._full and line.kind != "image":
            text = text[: MAX_TEXT_SIZE - 3] + "..."
        said = "  ".join(filter(None, (text, *(f"[{mark}]" for mark in line.marks))))
        return (
            f"{line.packet:6} {_time_s(self._decoder, line):9.3f}  {source:{self._width}} > "
            f"{destination:{self._width}}  {line.kind:{_KIND_WIDTH}} {one_line(said)}".rstrip()
        )


class JsonLines:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder

    def __call__(self, line: Line) -> str:
        record: dict[str, Any] = {
            "packet": line.packet,
            "time_s": round(_time_s(self._decoder, line), 6),
            "source": self._decoder.name_of(line.source),
            "destination": self._decoder.name_of(line.destination),
            "protocol": line.protocol,
            "kind": line.kind,
            "text": line.text,
            "marks": line.marks,
            "lost": any(mark.startswith(LOST) for mark in line.marks),
            "repeated": REPEATED in line.marks,
            "unix_time_s": round(line.time_s, 6),
            "source_address": address_text(line.source),
            "source_port": line.source_port,
            "destination_address": address_text(line.destination),
            "destination_port": line.destination_port,
        }
        # Only the details need `dump`, which is several times slower.
        plain = json.dumps(record)
        return f"{plain[:-1]}, {dump(dict(line.details))[1:]}" if line.details else plain

    def cut_off(self) -> str:
        """The last record, if the capture does not end as it should."""
        text, packets = self._decoder.notes[0], self._decoder.tally.packets
        return dump({"protocol": "capture", "kind": "cut-off", "text": text, "packets": packets})


def _time_s(decoder: Decoder, line: Line) -> float:
    return line.time_s - (decoder.origin_s or 0.0)
