"""`meternet decode`: which capture, which of its lines, and their printing."""

import contextlib
import os
import re
import sqlite3
import sys
from collections.abc import Sequence
from ipaddress import ip_address
from pathlib import Path

from meternet.cli.decode_lines import JsonLines, TextLines
from meternet.cli.read_text import one_line
from meternet.decode.decoder import Decoder
from meternet.decode.lines import Line
from meternet.errors import BadInput, MeternetError, suggest
from meternet.results.reading import read_summary
from meternet.words import plural

_NUMBER_IN_GROUP = re.compile(r"-[0-9]+$")


def capture_at(text: str) -> Path | None:
    """`None` for standard input. A run folder stands for its capture, if it has only one."""
    if text == "-":
        return None
    if not text:
        raise BadInput("CAPTURE is empty; name a file, such as RUN/capture/field.pcapng")
    path = Path(text)
    try:
        if not path.is_dir():
            path.stat()
            return path
        if (path / "summary.json").exists():
            read_summary(path)
        captures = sorted([*path.glob("capture/*.pcapng"), *path.glob("*.pcapng")])
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    if len(captures) == 1:
        return captures[0]
    if not captures:
        raise BadInput(f"{path} is a folder that holds no capture")
    raise BadInput(f"{path} holds several captures; name one:", *(f"  {x}" for x in captures))


def folder_for_images(text: str | None) -> Path | None:
    if text is None:
        return None
    if not text:
        raise BadInput("--images is empty; name a folder, or leave it out")
    try:
        Path(text).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"--images: cannot make the folder {text}: {error.strerror}") from None
    return Path(text)


def decode_capture(decoder: Decoder, nodes: Sequence[str], *, as_json: bool, full: bool) -> None:
    wanted = _Nodes(decoder, nodes)
    show = JsonLines(decoder) if as_json else TextLines(decoder, full)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace", line_buffering=decoder.is_live or None)
    try:
        for line in decoder:
            if not nodes or wanted.has(line):
                sys.stdout.write(show(line) + "\n")
        if decoder.cut_off and isinstance(show, JsonLines):
            sys.stdout.write(show.cut_off() + "\n")
        sys.stdout.flush()
    except sqlite3.Error as error:
        raise MeternetError(f"cannot keep the image blocks in a temporary file: {error}") from None
    except OSError as error:
        with contextlib.suppress(OSError):  # Or Python would try again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return
        raise MeternetError(f"cannot write the output: {error.strerror}") from None
    _close(decoder)
    wanted.check()


def _close(decoder: Decoder) -> None:
    """On stderr, so that each line of the output is one of the capture."""
    tally = decoder.tally
    totals = f"{plural(tally.packets, 'packet')}, {plural(tally.bytes, 'byte')}"
    totals += f"; {tally.lost:,} marked lost, {tally.retransmissions:,} repeated"
    with contextlib.suppress(OSError):
        for note in [*[totals] * (sys.stderr.isatty() or not tally.packets), *decoder.notes]:
            print(f"meternet: {one_line(note)}", file=sys.stderr)


class _Nodes:
    """A name also stands for the group whose members have it before their number."""

    def __init__(self, decoder: Decoder, given: Sequence[str]) -> None:
        self._decoder = decoder
        self._addresses: set[bytes] = set()
        self._names: set[str] = set()
        self._found: set[str] = set()
        for text in given:
            try:
                self._addresses.add(ip_address(text).packed)
            except ValueError:
                self._names.add(text)

    def has(self, line: Line) -> bool:
        ends = line.source, line.destination
        names = _with_groups([*map(self._decoder.name_of, ends), *line.about]) & self._names
        self._found |= names
        return bool(names) or not self._addresses.isdisjoint(ends)

    def check(self) -> None:
        """Only now, since a capture may have its names at the end."""
        known = _with_groups(list(self._decoder.names.values()))
        for name in sorted(self._names - self._found - known):
            hint = suggest(name, sorted(known)) if known else "it has no names, so give an address"
            raise BadInput(f"--node: the capture knows no node {name!r}; {hint}")


def _with_groups(names: list[str]) -> set[str]:
    return {*names, *(_NUMBER_IN_GROUP.sub("", name) for name in names)}
