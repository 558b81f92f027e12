import pytest

from tests.meternet.control.clients import TRANSPORTS
from tests.meternet.control.stations.depot import Station, depot_in


@pytest.fixture(scope="session")
def depot(tmp_path_factory):
    """With no station of its own."""
    with depot_in(tmp_path_factory.mktemp("depot")) as made:
        made.template("keyed", supervisionUrlOcppConfiguration=True)
        made.template("single", fixedName=True)
        secret = {"key": "AuthorizationKey", "value": "hunter2"}
        made.template(
            "guarded",
            supervisionUser="me",
            supervisionPassword="hunter2",
            Configuration={"configurationKey": [secret]},
        )
        made.configure(dict.fromkeys(("old", "new", "keyed", "single", "guarded"), 0))
        with made.running("--port", "0", "--state", "state", "--workers", "2"):
            yield made


@pytest.fixture(params=TRANSPORTS)
def client(request, depot):
    with request.param(depot.url) as made:
        yield made
        assert made.call("startSimulator")["status"] == "success"
        assert made.call("deleteChargingStations")["status"] == "success"
    faults, depot.central.faults = depot.central.faults, []
    assert not faults


@pytest.fixture
def add(depot, client):
    return lambda template="old", **options: Station(depot, client, template, **options)
