"""Starts `meternet serve meter` or `meternet bridge` as a user would."""

import subprocess
import tempfile
from contextlib import contextmanager
from typing import NamedTuple

from tests.meternet.harness import METERNET, PATIENCE_S


class Served(NamedTuple):
    process: subprocess.Popen
    url: str
    transport: str

    @property
    def port(self):
        """A number, or a serial device's path."""
        place = self.url.partition("://")[2]
        return place if self.transport == "serial" else int(place.rpartition(":")[2])


def serving(folder, *arguments, transport="tcp"):
    anywhere = [] if transport == "serial" else ["--port", "0"]
    words = "serve", "meter", "--transport", transport, *anywhere, *arguments
    return listening(folder, *words, transport=transport)


@contextmanager
def listening(folder, *words, transport="tcp"):
    """It runs in `folder`, and its log must stay free of tracebacks."""
    command = [*METERNET, *words]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True
        )
        try:
            if url := process.stdout.readline().removeprefix("Listening on ").strip():
                yield Served(process, url, transport)
        finally:
            process.kill()
            process.communicate(timeout=PATIENCE_S)
            log.seek(0)
            told = log.read()
    assert url, told
    assert "Traceback" not in told
