"""Printing that shows users' text as text, and never ends a run."""

import contextlib
import os
import re
import sys
from typing import TextIO

from rich.console import Console

from meternet.words import plural as plural

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """With control characters spelled out, so that they cannot drive the terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


class _Console(Console):
    def _write_buffer(self) -> None:
        """When the reader has gone (`| head`, a closed terminal), go on in silence."""
        try:
            super()._write_buffer()
        except OSError:
            with contextlib.suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def console(stream: TextIO | None = None) -> Console:
    stream = stream or sys.stdout
    if reconfigure := getattr(stream, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    width = None if stream.isatty() else 200
    return _Console(
        file=stream, width=width, markup=False, emoji=False, highlight=False, soft_wrap=True
    )
