"""Load a scenario, override it, run it, and read the results. Or keep a network up.

The testbed runs as a child process, so the caller may have its own `nodes` or `protocols`, event
loop and signal handlers.
"""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

from meternet import isolated
from meternet.errors import BadInput as BadInput
from meternet.errors import MachineLacks as MachineLacks
from meternet.errors import MeternetError as MeternetError
from meternet.live.client import Client, Refusal, Unreachable, as_json
from meternet.results.naming import new_folder
from meternet.results.reading import read_results as read_results
from meternet.results.stored import Results as Results

if TYPE_CHECKING:
    from meternet.live.network import LiveNetwork

Location = str | os.PathLike[str]
_ENDING_S = 300


@dataclass(frozen=True)
class Scenario:
    """A file or a shipped scenario's name, and the `KEY=VALUE` of each override."""

    source: str
    settings: tuple[str, ...] = ()

    def override(self, values: Mapping[str, object]) -> "Scenario":
        """A copy with other values, by the keys of `--set`. They are checked when it runs."""
        return replace(self, settings=(*self.settings, *_settings(values)))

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
        flags += [] if seed is None else [f"--set=seed={as_json(seed)}"]
        if baseline is not None:
            earlier = baseline.folder if isinstance(baseline, Results) else baseline
            flags.append(f"--baseline={os.fspath(earlier)}")
        several = isinstance(tolerance, Sequence) and not isinstance(tolerance, str)
        flags += [f"--tolerance={each}" for each in (tolerance if several else [tolerance])]
        with _folder(self.source, out) as named:
            folder = Path(named).absolute()
            child = _call(["run", *flags, f"--out={named}", "--", self.source], progress)
        if not (folder / "summary.json").exists():
            raise MeternetError(child.stderr or f"the run ended with status {child.returncode}")
        return read_results(folder)


def load(scenario: Location) -> Scenario:
    """A file, or the name of a shipped scenario. Raises BadInput if `meternet check` refuses it."""
    source = os.fspath(scenario)
    if (child := _call(["check", "--", source])).returncode:
        raise MeternetError(child.stderr)
    return Scenario(str(Path(source).absolute()) if Path(source).is_file() else source)


@contextlib.contextmanager
def up(
    topology: Location,
    overrides: Mapping[str, object] | None = None,
    *,
    out: Location | None = None,
    seed: int | None = None,
    port: int | None = None,
    attach: str | None = None,
) -> "Iterator[LiveNetwork]":
    """As `meternet up`, for as long as the `with` lasts. After it, the network has `results`.

    Raises BadInput or MachineLacks.
    """
    from meternet.live.network import LiveNetwork

    source = os.fspath(topology)
    flags = [f"--set={setting}" for setting in _settings(overrides or {})]
    options = {"seed": seed, "port": port, "attach": attach}
    flags += [f"--{key}={value}" for key, value in options.items() if value is not None]
    with _folder(source, out) as named, tempfile.TemporaryFile("w+", errors="replace") as log:
        folder = Path(named).absolute()
        words = ["up", "--no-shell", *flags, f"--out={named}", "--", source]
        # In its own session, a Ctrl-C that the caller survives does not end it.
        child = _start(words, subprocess.DEVNULL, log, start_new_session=True)
        network = None
        try:
            if _comes_up(child):
                network = LiveNetwork(child.pid)
                yield network
        finally:
            _end(child, network)
            if network is not None and (folder / "summary.json").exists():
                network.results = read_results(folder)
        if network is None or not (folder / "summary.json").exists():
            log.seek(0)
            _raise_refusal(child.returncode, stderr := log.read().strip())
            raise MeternetError(stderr or f"the network ended with status {child.returncode}")


def _comes_up(child: "subprocess.Popen[str]") -> bool:
    """The child has its own time limits, and ends if a node does not start."""
    while child.poll() is None:
        try:
            return bool(Client(child.pid).call("testbedState", timeout_s=None))
        except (Unreachable, Refusal):
            time.sleep(0.05)
    return False


def _end(child: "subprocess.Popen[str]", network: "LiveNetwork | None") -> None:
    child.terminate()
    try:
        child.wait(_ENDING_S)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
    finally:
        if network is not None:
            network.stop()


def _settings(values: Mapping[str, object]) -> list[str]:
    if not isinstance(values, Mapping):
        raise BadInput(f"expected a mapping such as {{'seed': 3}}, not {values!r}")
    return [f"{key}={as_json(value)}" for key, value in values.items()]


@contextlib.contextmanager
def _folder(source: str, out: Location | None) -> Iterator[str]:
    """As `--out` takes it."""
    folder = os.fspath(_new_folder(source) if out is None else out)
    whole = Path(folder).absolute()
    try:
        yield folder
    finally:
        if out is None:
            with contextlib.suppress(OSError):
                whole.rmdir()  # only if the run was refused


def _new_folder(source: str) -> Path:
    try:
        return new_folder(Path(source).stem)
    except OSError as error:
        raise BadInput(f"cannot make {error.filename}: {error.strerror}; give `out`") from None


def _start(
    words: list[str], stdout: int | None, stderr: int | IO[str], start_new_session: bool = False
) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [*isolated.command("meternet.cli.child"), *words],
        stdin=subprocess.DEVNULL,
        stdout=stdout,
        stderr=stderr,
        errors="replace",
        start_new_session=start_new_session,
    )


def _call(words: list[str], progress: bool = False) -> subprocess.CompletedProcess[str]:
    with _start(words, None if progress else subprocess.DEVNULL, subprocess.PIPE) as child:
        try:
            stderr = child.communicate()[1].strip()
        except BaseException:  # Ctrl-C, or a test's time limit: let it write what it has
            child.terminate()
            child.communicate()
            raise
    _raise_refusal(child.returncode, stderr)
    return subprocess.CompletedProcess(words, child.returncode, "", stderr)


def _raise_refusal(status: int, stderr: str) -> None:
    if status == BadInput.exit_status:
        raise BadInput(*stderr.split("\n"))
    if status == MachineLacks.exit_status:
        raise MachineLacks(stderr.removeprefix("meternet: "))
