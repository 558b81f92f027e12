"""Load a scenario, override it, run it, and read the results.

The testbed runs as a child process, so the caller may have its own `nodes` or `protocols`, event
loop and signal handlers.
"""

import contextlib
import json
import os
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from meternet import isolated
from meternet.errors import BadInput as BadInput
from meternet.errors import MachineLacks as MachineLacks
from meternet.errors import MeternetError as MeternetError
from meternet.results.naming import new_folder
from meternet.results.reading import read_results as read_results
from meternet.results.stored import Results as Results

Location = str | os.PathLike[str]


@dataclass(frozen=True)
class Scenario:
    """A file or a shipped scenario's name, and the `KEY=VALUE` of each override."""

    source: str
    settings: tuple[str, ...] = ()

    def override(self, values: Mapping[str, object]) -> "Scenario":
        """A copy with other values, by the keys of `--set`. They are checked when it runs."""
        if not isinstance(values, Mapping):
            raise BadInput(f"expected a mapping such as {{'seed': 3}}, not {values!r}")
        settings = (f"{key}={_as_yaml(value)}" for key, value in values.items())
        return replace(self, settings=(*self.settings, *settings))

    def run(
        self,
        out: Location | None = None,
        *,
        seed: int | None = None,
        baseline: Location | Results | None = None,
        tolerance: str | Sequence[str] = (),
        progress: bool = False,
    ) -> Results:
        """As `meternet run`, which prints only with `progress`.

        A run that fails its expectations returns too. Raises BadInput or MachineLacks.
        """
        flags = [f"--set={setting}" for setting in self.settings]
        flags += [] if seed is None else [f"--set=seed={_as_yaml(seed)}"]
        if baseline is not None:
            earlier = baseline.folder if isinstance(baseline, Results) else baseline
            flags.append(f"--baseline={os.fspath(earlier)}")
        several = isinstance(tolerance, Sequence) and not isinstance(tolerance, str)
        flags += [f"--tolerance={each}" for each in (tolerance if several else [tolerance])]
        folder = _new_folder(self.source) if out is None else Path(out)
        flags.append(f"--out={os.fspath(folder if out is None else out)}")
        try:
            child = _call(["run", *flags, "--", self.source], progress)
        finally:
            if out is None:
                with contextlib.suppress(OSError):
                    folder.rmdir()  # only if the run was refused
        if not (folder / "summary.json").exists():
            raise MeternetError(child.stderr or f"the run ended with status {child.returncode}")
        return read_results(folder.absolute())


def load(scenario: Location) -> Scenario:
    """A file, or the name of a shipped scenario. Raises BadInput if `meternet check` refuses it."""
    source = os.fspath(scenario)
    if (child := _call(["check", "--", source])).returncode:
        raise MeternetError(child.stderr)
    return Scenario(str(Path(source).absolute()) if Path(source).is_file() else source)


def _as_yaml(value: object) -> str:
    """JSON is YAML, and keeps text as text."""

    def plain(other: object) -> object:
        return dict(other) if isinstance(other, Mapping) else os.fspath(other)  # type: ignore[call-overload]

    try:
        return json.dumps(value, default=plain)
    except TypeError:
        raise BadInput(f"{value!r} is no text, number, path, list or mapping") from None


def _new_folder(source: str) -> Path:
    try:
        return new_folder(Path(source).stem)
    except OSError as error:
        raise BadInput(f"cannot make {error.filename}: {error.strerror}; give `out`") from None


def _call(words: list[str], progress: bool = False) -> subprocess.CompletedProcess[str]:
    with subprocess.Popen(
        [*isolated.command("meternet.cli.child"), *words],
        stdin=subprocess.DEVNULL,
        stdout=None if progress else subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        errors="replace",
    ) as child:
        try:
            stderr = child.communicate()[1].strip()
        except BaseException:  # Ctrl-C, or a test's time limit: let it write what it has
            child.terminate()
            child.communicate()
            raise
    if child.returncode == BadInput.exit_status:
        raise BadInput(*stderr.split("\n"))
    if child.returncode == MachineLacks.exit_status:
        raise MachineLacks(stderr.removeprefix("meternet: "))
    return subprocess.CompletedProcess(words, child.returncode, "", stderr)
