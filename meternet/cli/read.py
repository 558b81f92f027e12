"""`meternet read`: the printing of what it found, once or again and again."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial

from meternet.cli import read_dlms, read_json, read_text
from meternet.cli.findings import Findings, Result
from meternet.dlms import BadAnswer, Meter, MeterError, Refused, Unreachable
from meternet.errors import MeternetError
from nodes.messages import ReadProfile


def read_meter(
    url: str, what: Sequence[str], rows: ReadProfile, as_json: bool, connect: Callable[[], Meter]
) -> int:
    """Of a DLMS meter, which `connect` reaches."""
    return read_once(partial(read_dlms.read, what, rows, connect), as_json)


def read_once(visit: Callable[[], Findings], as_json: bool) -> int:
    findings = visit()
    _print(read_json.document(findings.results) if as_json else read_text.page(findings.results))
    _complain(*findings.errors, *findings.notes)
    return 1 if findings.errors else 0


def poll(visit: Callable[[], Findings], as_json: bool, interval_s: float) -> int:
    """Until Ctrl-C, until nobody reads the output, or if what has never worked is refused."""
    began, has_worked = time.monotonic(), False
    while True:
        try:
            findings = visit()
        except MeterError as error:
            findings = Findings({"": error})
        else:
            results = findings.results
            if not _print(read_json.line(results) if as_json else read_text.page(results) + "\n"):
                return 0
        _complain(*findings.errors, *findings.notes)
        if not has_worked and any(map(_is_lasting, findings.results.values())):
            return 1
        has_worked |= not findings.errors
        time.sleep(interval_s - (time.monotonic() - began) % interval_s)


def _is_lasting(result: Result) -> bool:
    """Such as a wrong password, for which a meter may lock its port if it is tried again."""
    if isinstance(result, Refused):
        return "temporary-failure" not in result.reasons
    return isinstance(result, MeterError) and not isinstance(result, Unreachable | BadAnswer)


def _complain(*lines: str) -> None:
    for line in dict.fromkeys(lines):
        _print(f"meternet: {read_text.one_line(line)}\n", to_stderr=True)


def _print(text: str, to_stderr: bool = False) -> bool:
    """Whether anyone still reads it."""
    stream = sys.stderr if to_stderr else sys.stdout
    if reconfigure := getattr(stream, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        with contextlib.suppress(OSError):  # Or Python would try again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # A reader that has had enough (`| head`) is no failure, but a full disk is.
        if not isinstance(error, BrokenPipeError) and not to_stderr:
            raise MeternetError(f"cannot write the output: {error.strerror}") from None
        return False
    return True
