"""A real `serve chargers`, its central system, and a client's view of one station."""

import json
import re
from contextlib import contextmanager
from itertools import count

from ocpp.messages import MessageType, get_validator

from tests.meternet.cli.charging import Central, central_system, chargers, until
from tests.meternet.spec.stations.files import LEAST, write

SILENCE, ERROR = object(), object()
POWER_W = 360_000  # on each connector: 100 Wh a second
TEMPLATE = LEAST | {
    "Connectors": {"0": {}, "1": {}, "2": {}},
    "power": 2 * POWER_W,
    "chargePointSerialNumberPrefix": "SN",
    "reconnectExponentialDelay": True,
    "AutomaticTransactionGenerator": {
        **dict.fromkeys(("minDuration", "maxDuration"), 0.05),
        **dict.fromkeys(("minDelayBetweenTwoTransactions", "maxDelayBetweenTwoTransactions"), 0),
    },
}


class Scripted(Central):
    """`script` has the next answer by path and action. `faults` are calls that break a schema."""

    def __init__(self):
        super().__init__()
        self.script, self.faults, self._ids = {}, [], count(101)

    def reply(self, connection, id, action, payload):
        version = connection.subprotocol.removeprefix("ocpp")
        if not get_validator(MessageType.Call, action, version).is_valid(payload):
            self.faults.append((connection.request.path, action))
        answer = self.script.pop((connection.request.path, action), None)
        if answer is ERROR:
            connection.send(json.dumps([4, id, "InternalError", "out of order", {}]))
        elif answer is not SILENCE:
            connection.send(json.dumps([3, id, answer or self._usual(version, action)]))

    def _usual(self, version, action):
        accepted = {"status": "Accepted"}
        verdict = {"idTagInfo" if version == "1.6" else "idTokenInfo": accepted}
        if action == "StartTransaction":
            return verdict | {"transactionId": next(self._ids)}
        return {"Authorize": verdict, "DataTransfer": accepted}.get(action) or self._result(action)


class Depot:
    """Its `config.json` offers the templates `old` and `new`, one for each version."""

    def __init__(self, folder, central):
        self.folder, self.central, self.paths = folder, central, count()
        self.template("old")
        self.template("new", ocppVersion="2.0.1")

    def template(self, name, **keys):
        path = self.folder / f"station-templates/{name}.json"
        return write(path, TEMPLATE | {"baseName": name.upper()} | keys)

    def configure(self, counts, **keys):
        listed = [{"file": f"{name}.json", "numberOfStations": n} for name, n in counts.items()]
        config = {"supervisionUrls": self.url_of("/home"), "stationTemplateUrls": listed}
        write(self.folder / "config.json", config | keys)

    def url_of(self, path):
        return f"ws://{self.central.place}{path}"

    @contextmanager
    def running(self, *flags):
        with chargers(self.folder, "--config", "config.json", *flags) as self.command:
            self.command.says("Dashboard: ")
            self.url = re.search(r"Dashboard: (\S+)", self.command.said)[1]
            yield self


@contextmanager
def depot_in(folder):
    with central_system(kind=Scripted) as central:
        yield Depot(folder, central)


def listed(client, **payload):
    found = client.call("listChargingStations", **payload)["chargingStations"]
    return {each["stationInfo"]["hashId"]: each for each in found}


class Station:
    """One that is added for a test, with a path of its own at the central system."""

    def __init__(self, depot, client, template, **options):
        self.client, self.central, self.home = client, depot.central, f"/{next(depot.paths)}"
        options = {"supervisionUrls": depot.url_of(self.home)} | options
        added = client.call(
            "addChargingStations", template=template, numberOfStations=1, options=options
        )
        assert added["status"] == "success", added
        (self.id,) = added["hashIdsSucceeded"]
        self.state = depot.folder / "state" / self.id

    @property
    def path(self):
        return f"{self.home}/{self.id}"

    @property
    def data(self):
        return listed(self.client)[self.id]

    @property
    def connection(self):
        return self.central.connections.get(self.path)

    def do(self, procedure, **payload):
        """The central system's answer, if any."""
        answer = self.client.call(procedure, hashIds=[self.id], **payload)
        assert (answer["status"], answer.get("hashIdsSucceeded")) == ("success", [self.id]), answer
        return answer.get("responses", [{}])[0].get("commandResponse")

    def failure(self, procedure, **payload):
        answer = self.client.call(procedure, hashIds=[self.id], **payload)
        assert (answer["status"], answer.get("hashIdsFailed")) == ("failure", [self.id]), answer
        (failure,) = answer["responsesFailed"]
        assert (failure["hashId"], failure["command"]) == (self.id, procedure)
        return failure

    def why_not(self, procedure, **payload):
        return self.failure(procedure, **payload)["errorMessage"]

    def sent(self, action):
        return [payload for path, payload in self.central.sent(action) if path == self.path]

    def will_hear(self, action, answer):
        self.central.script[self.path, action] = answer

    def charge(self, connector=1, wh=3, **payload):
        """Returns the connector's data once it has given that much."""
        self.do("startTransaction", connectorId=connector, **payload)
        return until(lambda: (it := self.data["connectors"][connector])["energyWh"] >= wh and it)
