import pytest

from tests.nodes.meter.rig import Host


@pytest.fixture
def host(monkeypatch):
    return Host(monkeypatch)
