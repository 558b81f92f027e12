import pytest

from tests.meternet.decode.wire import Wire


@pytest.fixture
def wire(tmp_path):
    return Wire(tmp_path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """For property tests, whose examples share their fixtures."""
    return tmp_path_factory.mktemp("captures")
