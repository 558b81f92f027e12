"""`--junit`: a file that tells of this run however it ends, and never of an earlier one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from meternet.cli.overwriting import holds_something_else
from meternet.errors import BadInput, MachineLacks, MeternetError
from meternet.results import junit
from meternet.results.reading import read_results


@dataclass
class Outcome:
    folder: Path | None = None


@contextmanager
def junit_file(path: Path | None, name: str) -> Iterator[Outcome]:
    """Give the outcome its folder once there is one."""
    outcome = Outcome()
    if path is None:
        yield outcome
        return
    if holds_something_else(path, b"<testsuite"):
        raise BadInput(f"--junit {path} holds something other than JUnit XML; choose another file")
    _write(path, junit.of_refusal(name, "the run did not end"), BadInput)
    try:
        yield outcome
    except MeternetError as error:
        _write(path, junit.of_refusal(name, str(error)), MachineLacks)
        raise
    finally:
        if outcome.folder and (outcome.folder / "summary.json").exists():
            _write(path, junit.of_run(read_results(outcome.folder)), MachineLacks)


def _write(path: Path, content: bytes, failure: type[MeternetError]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise failure(f"--junit: cannot write {error.filename or path}: {error.strerror}") from None
