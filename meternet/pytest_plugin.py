"""Scenario files as pytest tests, a fixture that runs one, and one that keeps a network up.

pytest imports this in every project that has meternet installed, so the rest is imported late.
"""

import contextlib
import glob
import os
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from meternet.errors import MeternetError

if TYPE_CHECKING:
    from meternet.api import Location, Results
    from meternet.live.network import LiveNetwork

_TOPOLOGY = "meternet_topology"
_SETTING = "meternet_scenarios"
_FILES = pytest.StashKey[list[Path]]()
_ENTERED = pytest.StashKey[set[Path]]()


class FidelityWarning(RuntimeWarning):
    """The machine did not keep up with a run."""


@dataclass(frozen=True)
class ScenarioRunner:
    """What `run_scenario` gives. Paths start at `root`, and each run gets a folder in `out`."""

    root: Path
    out: Path

    def __call__(
        self,
        scenario: "Location",
        overrides: Mapping[str, object] | None = None,
        *,
        seed: int | None = None,
        baseline: "Location | Results | None" = None,
        tolerance: str | Sequence[str] = (),
    ) -> "Results":
        from meternet.api import Results, Scenario

        __tracebackhide__ = True
        runnable = Scenario(self._find(scenario)).override(overrides or {})
        if baseline is not None and not isinstance(baseline, Results):
            baseline = self.root / baseline
        try:
            out = self._new_folder(scenario)
            results = runnable.run(
                out, seed=seed, baseline=baseline, tolerance=tolerance, progress=True
            )
        except (MeternetError, OSError) as error:
            raise error.with_traceback(None) from None  # the message says all
        _warn_of_fidelity(results)
        return results

    @contextlib.contextmanager
    def up(
        self, topology: "Location", overrides: Mapping[str, object] | None = None, **options: Any
    ) -> "Iterator[LiveNetwork]":
        """As `meternet.up`. At its end it raises MeternetError if a process has died."""
        from meternet.api import up

        out = self._new_folder(topology)
        with up(self._find(topology), overrides, out=out, **options) as network:
            yield network
        _warn_of_fidelity(network.results)
        if problems := network.results.problems:
            raise MeternetError("\n".join((*problems, f"Logs: {out / 'logs'}")))

    def _find(self, name: "Location") -> str:
        file = self.root / name
        is_shipped = str(name).isidentifier() and not file.is_file()
        return str(name if is_shipped else file)

    def _new_folder(self, name: "Location") -> Path:
        from meternet.results.naming import new_folder

        return new_folder(Path(name).stem, self.out)


def _warn_of_fidelity(results: "Results") -> None:
    for cause in results.fidelity.warnings:
        warnings.warn(FidelityWarning(f"{results.name}: {cause}"), stacklevel=3)


@pytest.fixture(scope="session")
def run_scenario(
    pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory
) -> ScenarioRunner:
    """Runs a scenario with overrides, and returns its `meternet.Results`, passed or not."""
    out = pytestconfig.getoption("meternet_out")
    folder = pytestconfig.invocation_params.dir / out if out else tmp_path_factory.mktemp("runs")
    return ScenarioRunner(_root(pytestconfig), folder)


@pytest.fixture
def live_network(
    request: pytest.FixtureRequest, run_scenario: ScenarioRunner
) -> "Iterator[LiveNetwork]":
    """The running network of the topology that the test's marker `meternet_topology` names."""
    usage = f'@pytest.mark.{_TOPOLOGY}("neighbourhood")'
    if not (marker := request.node.get_closest_marker(_TOPOLOGY)):
        pytest.fail(f"live_network needs a topology; mark the test with {usage}", pytrace=False)
    try:
        with contextlib.ExitStack() as stack:
            try:
                network = stack.enter_context(run_scenario.up(*marker.args, **marker.kwargs))
            except TypeError as error:
                raise MeternetError(f"{_TOPOLOGY}: {error}; write it as {usage}") from None
            yield network
    except (MeternetError, OSError) as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        def test(run_scenario: ScenarioRunner) -> None:
            try:
                results = run_scenario(self.path)
            except MeternetError as error:
                raise pytest.fail.Exception(str(error), pytrace=False) from None
            if not results.passed:
                report = f"Report: {results.folder / 'report.html'}"
                pytest.fail("\n".join((*results.failures, report)), pytrace=False)

        item = ScenarioTest.from_parent(self, name=self.path.stem, callobj=test)
        item.add_marker("meternet")
        yield item


class ScenarioTest(pytest.Function):
    """A function, so that the project's own automatic fixtures apply to it."""

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.name}"


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini(_SETTING, "Scenario files to run as tests; patterns allowed.", type="args")
    parser.getgroup("meternet").addoption(
        "--meternet-out", metavar="DIR", help="Keep the folders of scenario runs in here."
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", f"meternet: a scenario file that {_SETTING} names")
    config.addinivalue_line(
        "markers", f"{_TOPOLOGY}(topology, overrides, seed, port, attach): what live_network runs"
    )
    files = [file for file in dict.fromkeys(_named_files(config)) if not _is_left_out(file, config)]
    config.stash[_FILES], config.stash[_ENTERED] = files, set()
    source, here = config.args_source, config.invocation_params.dir
    if source != pytest.Config.ArgsSource.ARGS and here == config.rootpath:
        # pytest would look only under `testpaths`, or else under this folder.
        covered = [here / path for path in config.args]
        config.args += [str(f) for f in files if not any(map(f.is_relative_to, covered))]


@pytest.hookimpl(wrapper=True)
def pytest_ignore_collect(
    collection_path: Path, config: pytest.Config
) -> Generator[None, bool | None, bool | None]:
    """Enter a folder that pytest passes over, such as `build`, for the named files alone."""
    is_ignored, entered = (yield), config.stash[_ENTERED]
    if not is_ignored and collection_path.parent not in entered:
        return is_ignored
    if not any(file.is_relative_to(collection_path) for file in config.stash[_FILES]):
        return True
    entered.add(collection_path)
    return False


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.File | None:
    if file_path not in parent.config.stash[_FILES]:
        return None
    return ScenarioFile.from_parent(parent, path=file_path)


def _root(config: pytest.Config) -> Path:
    return config.inipath.parent if config.inipath else config.rootpath


def _named_files(config: pytest.Config) -> Iterator[Path]:
    root = _root(config)
    for pattern in config.getini(_SETTING):
        # Path.glob takes no absolute pattern.
        names = sorted(glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207
        paths = (Path(os.path.normpath(root / name)) for name in names)
        if not (files := [path for path in paths if path.is_file()]):
            raise pytest.UsageError(
                f"{_SETTING}: {pattern!r} matches no file in {root}; "
                "give files or patterns, such as scenarios/*.yaml"
            )
        yield from files


def _is_left_out(file: Path, config: pytest.Config) -> bool:
    """By `--ignore` or `--ignore-glob`."""

    def given(option: str) -> list[str]:
        here = config.invocation_params.dir
        return [os.path.normpath(here / text) for text in config.getoption(option) or ()]

    paths, patterns = given("ignore"), given("ignore_glob")
    return any(
        path in paths or any(fnmatch(path, pattern) for pattern in patterns)
        for path in map(str, (file, *file.parents))
    )
