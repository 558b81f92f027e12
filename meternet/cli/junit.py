"""`--junit`: a file that tells of this run however it ends, and never of an earlier one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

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
    _refuse_other_content(path)
    _write(path, junit.of_refusal(name, "the run did not end"), BadInput)
    try:
        yield outcome
    except MeternetError as error:
        _write(path, junit.of_refusal(name, str(error)), MachineLacks)
        raise
    finally:
        if outcome.folder and (outcome.folder / "summary.json").exists():
            _write(path, junit.of_run(read_results(outcome.folder)), MachineLacks)


def _refuse_other_content(path: Path) -> None:
    """A slip such as `--junit scenario.yaml` must not cost the user that file."""
    try:
        if not path.is_file():
            return
        with path.open("rb") as file:
            start = file.read(1024)
    except OSError:
        return  # writing will fail too, and say why
    if start.strip() and b"<testsuite" not in start:
        raise BadInput(f"--junit {path} holds something other than JUnit XML; choose another file")


def _write(path: Path, content: bytes, failure: type[MeternetError]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise failure(f"--junit: cannot write {error.filename or path}: {error.strerror}") from None
