import pytest

from tests.meternet.control.clients import TRANSPORTS


@pytest.fixture(params=TRANSPORTS)
def client(request, up):
    """Of each transport in turn, to the network of the module's own fixture `up`."""
    with request.param(up.url) as client:
        yield client
