"""The log of a fleet. What a thousand stations say alike is shown once, and then counted."""

import logging
import re
import sys
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import quote

from meternet.cli.console import console, plural, printable

MAX_KINDS = 100
"""Of trouble, between two summaries."""

_PAUSE = re.compile(r"[\d.]+ s\b")


@dataclass
class _Kind:
    text: str
    repeats: int = 0


class FleetLog:
    def __init__(self) -> None:
        self._console = console(sys.stderr)
        self._kinds: dict[str, _Kind] = {}
        self._left_out = 0

    def say(self, level: int, text: str) -> None:
        now = datetime.now().isoformat(" ", "milliseconds")
        self._console.print(printable(f"{now} {logging.getLevelName(level)} {text}"))

    def hear(self, station: str, level: int, text: str) -> None:
        said = text.removeprefix(f"{station}: ")
        text = f"{station}: {said}" if station else said
        if level >= logging.WARNING:
            key = _PAUSE.sub("", said.replace(station, "").replace(quote(station, safe=""), ""))
            if kind := self._kinds.get(key):
                kind.repeats += 1
                return
            if len(self._kinds) >= MAX_KINDS:
                self._left_out += 1
                return
            self._kinds[key] = _Kind(text)
        self.say(level, text)

    def summarize(self) -> None:
        """A trouble that has not come again is forgotten, and is news the next time."""
        self._kinds = {key: kind for key, kind in self._kinds.items() if kind.repeats}
        for kind in self._kinds.values():
            self.say(logging.WARNING, f"{plural(kind.repeats, 'more warning')} like {kind.text}")
            kind.repeats = 0
        if self._left_out:
            self.say(logging.WARNING, f"left out: {plural(self._left_out, 'other warning')}")
            self._left_out = 0
