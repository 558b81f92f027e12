"""The procedures that start, stop, move, add and show stations."""

import base64
import json
import socket
from importlib.metadata import version

import pytest

from meternet.control.stations.procedures import procedures_for
from tests.meternet.cli.charging import until
from tests.meternet.control.stations.depot import ERROR, POWER_W, listed

READING = ("simulatorState", "listTemplates", "listChargingStations", "performanceStatistics")


def test_the_list_gives_a_station_in_the_protocols_shape(add, depot):
    station, newer = add(), add("new")
    station.do("heartbeat")
    data = station.data
    assert (data["started"], data["wsState"]) == (True, 1)
    assert data["supervisionUrl"] == depot.url_of(station.home)
    assert (
        data["bootNotificationResponse"].items() >= {"status": "Accepted", "interval": 300}.items()
    )
    (boot,) = station.sent("BootNotification")
    ours = {"hashId": "OLD-00001", "chargingStationId": "OLD-00001", "baseName": "OLD"}
    ours |= {"templateName": "old", "templateIndex": 1, "maximumPower": 2 * POWER_W}
    assert data["stationInfo"].items() >= (boot | ours).items()
    assert [(c["connectorId"], c["status"], c["availability"]) for c in data["connectors"]] == [
        (id, "Available", "Operative") for id in (0, 1, 2)
    ]
    assert [each["connectors"] for each in data["evses"]] == [[c] for c in data["connectors"]]
    generator = data["automaticTransactionGenerator"]["automaticTransactionGenerator"]
    assert (generator["enable"], generator["maxDuration"]) == (False, 0.05)
    assert newer.data["stationInfo"]["ocppVersion"] == "2.0.1"

    ask = depot.central.ask
    ask(station.path, "ChangeConfiguration", {"key": "MeterValueSampleInterval", "value": "77"})
    ask(station.path, "ChangeAvailability", {"connectorId": 2, "type": "Inoperative"})
    keys = ask(station.path, "GetConfiguration", {})["configurationKey"]
    assert station.data["ocppConfiguration"]["configurationKey"] == keys
    brief = listed(station.client, brief=True)[station.id]
    assert brief["connectors"][2]["availability"] == "Inoperative"
    assert "ocppConfiguration" not in brief
    assert "it is Unavailable" in station.why_not("startTransaction", connectorId=2)


def test_a_stopped_station_ends_its_charge_and_boots_again_with_its_energy(add):
    station, bystander = add(), add()
    station.charge()
    station.do("stopChargingStation")
    (stop,) = station.sent("StopTransaction")
    until(lambda: not station.connection)
    data = station.data
    assert (data["started"], data["wsState"], data["connectors"][1]["status"]) == (
        False,
        3,
        "Unavailable",
    )
    for procedure in ("heartbeat", "openConnection", "startAutomaticTransactionGenerator"):
        assert "stopped; call startChargingStation" in station.why_not(procedure)
    assert bystander.data["started"]

    for _ in range(2):
        station.do("startChargingStation")
        station.do("heartbeat")
    assert len(station.sent("BootNotification")) == 2
    assert station.data["connectors"][1]["energyActiveImportRegisterValue"] == stop["meterStop"] > 0


def test_a_closed_connection_stays_closed_until_it_is_opened(add):
    station = add()
    station.charge()
    connection = station.connection
    station.do("closeConnection")
    until(lambda: not station.connection)
    assert connection.close_code == 1000
    data = station.data
    assert (data["started"], data["wsState"], data["connectors"][1]["powerW"]) == (True, 3, POWER_W)
    assert "closed; call openConnection" in station.why_not("heartbeat")
    station.do("openConnection")
    station.do("heartbeat")
    assert station.connection not in (None, connection)
    assert len(station.sent("BootNotification")) == 1


@pytest.mark.parametrize("template", ["old", "keyed"])
def test_a_station_moves_to_another_url_and_says_why_it_cannot_connect(add, depot, template):
    station = add(template)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        station.do("setSupervisionUrl", url=f"ws://127.0.0.1:{unheard.getsockname()[1]}")
        assert "refused" in station.why_not("openConnection")
        assert "offline" in station.why_not("heartbeat")
        assert (station.data["wsState"], "refused" in station.data["trouble"]) == (0, True)
    for procedure in ("startChargingStation", "stopChargingStation"):
        station.do(procedure)
        station.home += "/on"
        station.do("setSupervisionUrl", url=depot.url_of(station.home))
        assert station.data["supervisionUrl"] == depot.url_of(station.home)
        station.do("startChargingStation")
        station.do("heartbeat")
        assert len(station.sent("BootNotification")) == 1


def test_no_answer_shows_a_password(add, client, depot):
    def credentials():
        station.do("heartbeat")
        found = next(c for path, c in depot.central.connections.copy().items() if place in path)
        return base64.b64decode(found.request.headers["Authorization"].split()[1])

    station = add("guarded")
    place = station.path
    assert credentials() == b"me:hunter2"
    place = f"{station.home}/on"
    url = f"ws://you:hunter3@{depot.central.place}{place}?key=hunter4"
    answers = [client.call("setSupervisionUrl", hashIds=[station.id, "nobody"], url=url)]
    assert credentials() == b"you:hunter3"
    answers += [client.call("setSupervisionUrl", url=f"{url} "), *map(client.call, READING)]
    assert "AuthorizationKey" in json.dumps(answers)
    assert "hunter" not in json.dumps(answers) + depot.command.said


def test_the_generator_runs_on_the_connectors_that_are_named(add):
    def running():
        statuses = station.data["automaticTransactionGenerator"]
        return [each["start"] for each in statuses["automaticTransactionGeneratorStatuses"]]

    def used():
        return {each["connectorId"] for each in station.sent("StartTransaction")}

    station = add()
    station.do("startAutomaticTransactionGenerator", connectorIds=[2])
    until(lambda: station.sent("StopTransaction"))
    assert (running(), used()) == ([False, True], {2})
    station.do("startAutomaticTransactionGenerator")
    until(lambda: used() == {1, 2})
    station.do("stopAutomaticTransactionGenerator", connectorIds=[2])
    assert running() == [True, False]
    station.do("stopAutomaticTransactionGenerator")
    assert running() == [False, False]
    until(lambda: {each["status"] for each in station.data["connectors"]} == {"Available"})
    station.do("heartbeat")
    assert len(station.sent("StartTransaction")) == len(station.sent("StopTransaction"))
    assert "no connector 3" in station.why_not(
        "stopAutomaticTransactionGenerator", connectorIds=[3]
    )


def test_the_simulator_stops_every_station_and_starts_those_with_auto_start(add, client):
    def state():
        found = client.call("simulatorState")["state"]
        assert found["version"] == version("meternet")
        return found["started"], found["templateStatistics"]["old"]

    eager, held = add(), add(autoStart=False)
    eager.do("heartbeat")
    counts = {"configured": 0, "provisioned": 0, "added": 2, "started": 1, "indexes": [1, 2]}
    assert state() == (True, counts)
    assert not held.sent("BootNotification")
    held.do("startChargingStation")
    held.do("heartbeat")

    assert client.call("stopSimulator")["status"] == "success"
    until(lambda: not (eager.connection or held.connection))
    assert state() == (False, counts | {"started": 0})
    for refused in (
        client.call("startChargingStation"),
        client.call("addChargingStations", template="old", numberOfStations=1),
    ):
        assert "call startSimulator" in refused["errorMessage"]
    assert client.call("startSimulator")["status"] == "success"
    until(lambda: len(eager.sent("BootNotification")) == 2)
    assert (state(), held.data["started"]) == ((True, counts), False)


def test_added_stations_share_out_their_urls_and_come_only_from_listed_templates(client, depot):
    def adding(template, number=1, **options):
        return client.call(
            "addChargingStations", template=template, numberOfStations=number, options=options
        )

    templates = ["old", "new", "keyed", "single", "guarded", "ac", "wallbox", "dc", "busy"]
    assert client.call("listTemplates")["templates"] == templates
    added = adding("dc", 3, supervisionUrls=[depot.url_of("/a"), depot.url_of("/b")])
    assert added["hashIdsSucceeded"] == ["DC-00001", "DC-00002", "DC-00003"]
    assert adding("single")["hashIdsSucceeded"] == ["SINGLE"]
    paths = {"/a/DC-00001", "/b/DC-00002", "/a/DC-00003", "/home/SINGLE"}
    until(lambda: set(depot.central.connections) == paths)
    for refused, cause in (
        (adding("station-templates/old.json"), "listTemplates gives no"),
        (adding(str(depot.folder / "station-templates/old.json")), "listTemplates gives no"),
        (adding("single"), "'fixedName'"),
        (adding("old", 0), "numberOfStations"),
        (adding("old", 19_997), "at most 20,000 stations, and this one has 4"),
        (adding("old", autostart=False), "autostart"),
        (adding("old", supervisionUrls="http://127.0.0.1"), "supervisionUrls: a URL starts with"),
    ):
        assert cause in refused["errorMessage"]
    assert len(listed(client)) == 4


def test_each_option_acts(add, depot):
    registered = add(autoRegister=True)
    registered.do("heartbeat")
    assert not registered.sent("BootNotification")

    lax = add(ocppStrictCompliance=False)
    lax.do("authorize", idTag="x" * 21)
    assert depot.central.faults.pop() == (lax.path, "Authorize")

    lasting = add(stopTransactionsOnStopped=False)
    id = lasting.charge()["transactionId"]
    lasting.do("stopChargingStation")
    paused = lasting.data["connectors"][1]
    lasting.do("startChargingStation")
    assert (paused["transactionId"], paused["powerW"], lasting.sent("StopTransaction")) == (
        id,
        0,
        [],
    )
    lasting.do("stopTransaction", transactionId=id)
    assert lasting.sent("StopTransaction")[0]["meterStop"] >= paused["energyWh"]


@pytest.mark.parametrize(("persists", "later"), [(True, "77"), (False, "60")])
def test_a_station_that_is_deleted_without_its_state_comes_back_with_it(
    add, depot, persists, later
):
    key, station = "MeterValueSampleInterval", add(persistentConfiguration=persists)
    station.do("heartbeat")
    depot.central.ask(station.path, "ChangeConfiguration", {"key": key, "value": "77"})
    station.do("deleteChargingStations", deleteConfiguration=False)
    again = add(persistentConfiguration=persists)
    again.do("heartbeat")
    (found,) = depot.central.ask(again.path, "GetConfiguration", {"key": [key]})["configurationKey"]
    assert (again.id, found["value"]) == (station.id, later)


def test_deleting_ends_a_station_in_good_order_and_removes_only_its_own_state(add, client):
    plain, annotated, kept = add(), add(), add()
    plain.charge()
    note = annotated.state / "note.txt"
    note.touch()
    answer = client.call("deleteChargingStations", hashIds=[plain.id, annotated.id])
    assert answer == {"status": "success", "hashIdsSucceeded": [plain.id, annotated.id]}
    assert len(plain.sent("StopTransaction")) == 1
    until(lambda: not plain.connection)
    assert list(listed(client)) == [kept.id]
    assert (plain.state.exists(), list(annotated.state.iterdir())) == (False, [note])
    assert (kept.state / "charger.sqlite3").exists()
    note.unlink()


def test_a_station_whose_state_is_not_its_own_is_not_added_and_the_state_stays(client, depot):
    foreign = depot.folder / "state/NEW-00002/charger.sqlite3"
    foreign.parent.mkdir(parents=True, exist_ok=True)
    foreign.write_text("someone else's")
    answer = client.call("addChargingStations", template="new", numberOfStations=2)
    assert (answer["hashIdsSucceeded"], answer["hashIdsFailed"]) == (["NEW-00001"], ["NEW-00002"])
    assert "NEW-00002/charger.sqlite3" in answer["errorMessage"]
    assert list(listed(client)) == ["NEW-00001"]
    assert foreign.read_text() == "someone else's"
    foreign.unlink()


def test_statistics_count_each_stations_calls(add, client, depot):
    station, _ = add(), add(enableStatistics=False)
    for _ in range(3):
        station.do("heartbeat")
    station.will_hear("Heartbeat", ERROR)
    station.failure("heartbeat")
    (found,) = client.call("performanceStatistics")["performanceStatistics"]
    assert (found["id"], found["uri"]) == (station.id, depot.url_of(station.home))
    beats = found["statisticsData"]["Heartbeat"]
    assert [beats[f"{each}Count"] for each in ("request", "response", "error")] == [4, 3, 1]
    times_ms = [each["value"] for each in beats["measurementTimeSeries"]]
    assert sorted(times_ms) == [beats[f"{each}TimeMeasurement"] for each in ("min", "med", "max")]
    assert beats["avgTimeMeasurement"] == pytest.approx(sum(times_ms) / 3, abs=0.002)


def test_a_request_reaches_exactly_the_stations_that_it_names(add, client):
    first, second = add(), add("new")
    assert client.call("heartbeat")["hashIdsSucceeded"] == [first.id, second.id]
    assert client.call("heartbeat", hashIds=[])["hashIdsSucceeded"] == [first.id, second.id]
    answer = client.call("heartbeat", hashIds=[second.id, "nobody", second.id])
    assert (answer["hashIdsSucceeded"], answer["hashIdsFailed"]) == ([second.id], ["nobody"])
    assert answer["errorMessage"].startswith("nobody: there is no such station")

    for procedure in procedures_for(None, read_only=False):
        for key in ("hashId", "hashids"):
            assert f"unknown key {key!r}" in client.call(procedure, **{key: []})["errorMessage"]
    assert "hashIds" in client.call("heartbeat", hashIds=first.id)["errorMessage"]
    for nothing in ([], None):
        assert "is empty" in client.call("deleteChargingStations", hashIds=nothing)["errorMessage"]
    assert [each["started"] for each in listed(client).values()] == [True, True]
    assert [len(each.sent("Heartbeat")) for each in (first, second)] == [2, 3]


def test_a_fleet_says_that_it_has_no_network(client):
    assert client.call("testbedState")["mode"] == "chargers"
    assert "meternet up" in client.call("listNodes")["errorMessage"]
