"""`meternet read`: the choice of protocol, and the printing of what it found."""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence

from meternet.cli import read_dlms, read_json, read_text
from meternet.cli.read_dlms import Findings
from meternet.dlms import Meter, MeterError
from meternet.dlms.url import SCHEMES
from meternet.errors import BadInput, MeternetError
from nodes.messages import ReadProfile

_LATER = {"iec": "IEC 62056-21", "c1218": "ANSI C12.18", "c1222": "ANSI C12.22"}


def read_meter(
    url: str, what: Sequence[str], rows: ReadProfile, as_json: bool, connect: Callable[[], Meter]
) -> int:
    scheme = url.partition("://")[0].lower()
    if scheme in _LATER:
        offered = ", ".join(f"{each}://" for each in SCHEMES)
        raise BadInput(f"{_LATER[scheme]} is not supported in this version; use {offered}")
    findings = read_dlms.read(what, rows, connect)
    _print(read_json.document(findings.results) if as_json else read_text.page(findings.results))
    return _report(findings)


def _report(findings: Findings) -> int:
    errors = [str(each) for each in findings.results.values() if isinstance(each, MeterError)]
    for line in dict.fromkeys([*errors, *findings.notes]):
        _print(f"meternet: {read_text.one_line(line)}\n", to_stderr=True)
    return 1 if errors else 0


def _print(text: str, to_stderr: bool = False) -> None:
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
