import pytest

from tests.nodes.ap.rig import Rig


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)
