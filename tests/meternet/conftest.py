import subprocess

import pytest

from tests.meternet.harness import METERNET, Launcher


@pytest.fixture
def meternet(tmp_path, namespaces):
    with Launcher(tmp_path) as launcher:
        yield launcher


@pytest.fixture(scope="module")
def module_meternet(tmp_path_factory, namespaces):
    with Launcher(tmp_path_factory.mktemp("run")) as launcher:
        yield launcher


@pytest.fixture
def command(tmp_path):
    def command(*arguments):
        return subprocess.run([*METERNET, *arguments], cwd=tmp_path, capture_output=True, text=True)

    return command
