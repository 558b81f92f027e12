"""ocpp-rpc drives a station of 1.6. Numbers are those of the standard's sections."""

import asyncio
import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from nodes.messages.stations import ConfigurationKey, Firmware, Supply
from tests.nodes.charger.peer.central import STRANGER, in_seconds, instant
from tests.nodes.charger.peer.stories import story

ENERGY = "Energy.Active.Import.Register"
ASKS = (ConfigurationKey("AuthorizeRemoteTxRequests", "true"),)


async def configure(station, **keys):
    for key, value in keys.items():
        assert await station.status_of("ChangeConfiguration", key=key, value=value) == "Accepted"


async def start(station, connector=1, tag="A", **more):
    order = {"connectorId": connector, "idTag": tag, **more}
    assert await station.status_of("RemoteStartTransaction", **order) == "Accepted"
    started = await station.next("StartTransaction", connectorId=connector, idTag=tag)
    await station.goes_through(connector, "Preparing", "Charging")
    return started


async def stop(station, id, connector=1):
    assert await station.status_of("RemoteStopTransaction", transactionId=id) == "Accepted"
    await station.goes_through(connector, "Finishing", "Available")
    return await station.next("StopTransaction", transactionId=id, reason="Remote")


async def triggered(station, message, **more):
    station.pass_over_calls()
    assert await station.status_of("TriggerMessage", requestedMessage=message, **more) == "Accepted"
    return await station.next(message, **more)


async def amperes(station):
    values = await triggered(station, "MeterValues", connectorId=1)
    samples = values["meterValue"][0]["sampledValue"]
    return {float(each["value"]) for each in samples if each["measurand"] == "Current.Import"}


def profile(id, purpose, *periods, level=0):
    schedule = [{"startPeriod": start_s, "limit": limit} for start_s, limit in periods]
    return {
        "chargingProfileId": id,
        "stackLevel": level,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": "Relative",
        "chargingSchedule": {"chargingRateUnit": "A", "chargingSchedulePeriod": schedule},
    }


async def composite(station):
    order = {"connectorId": 1, "duration": 3600, "chargingRateUnit": "A"}
    result = await station.call("GetCompositeSchedule", **order)
    assert (result["status"], result["connectorId"]) == ("Accepted", 1)
    periods = result["chargingSchedule"]["chargingSchedulePeriod"]
    return [(each["startPeriod"], each["limit"]) for each in periods]


@contextlib.contextmanager
def file_server():
    """Its URL, and the method, path and body of each request."""
    requests = []

    class Files(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            requests.append((self.command, self.path, body))
            image = bytes(200_000 * self.path.startswith("/image"))
            self.send_response(404 if self.path == "/missing" else 200)
            self.send_header("Content-Length", str(len(image)))
            self.end_headers()
            self.wfile.write(image)

        do_GET = do_POST = do_PUT = answer

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Files) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


async def statuses_of(station, action, count):
    return [(await station.next(action))["status"] for _ in range(count)]


@story
async def test_a_station_boots_first_and_beats_at_the_interval_that_it_is_given(central):
    station = await central.switch_on("1.6")
    answer = {"status": "Accepted", "currentTime": in_seconds(), "interval": 1}
    station.answers["BootNotification"] = lambda _: answer
    await station.boots()
    await station.goes_through(0, "Available")
    await station.next("Heartbeat")
    assert (station.subprotocols, station.calls[0][0]) == (["ocpp1.6"], "BootNotification")
    keys = await station.call("GetConfiguration", key=["HeartbeatInterval", "Colour"])
    assert keys == {
        "configurationKey": [{"key": "HeartbeatInterval", "readonly": False, "value": "1"}],
        "unknownKey": ["Colour"],
    }


@story
async def test_a_pending_station_can_be_configured_but_starts_nothing(central):  # 4.2
    station = await central.switch_on("1.6")
    answer = {"status": "Pending", "currentTime": in_seconds(), "interval": 300}
    station.answers["BootNotification"] = lambda _: answer
    await station.next("BootNotification")
    await configure(station, ConnectionTimeOut="5")
    assert await station.status_of("RemoteStartTransaction", idTag="A") == "Rejected"
    assert [action for action, _ in station.calls] == ["BootNotification"]
    del station.answers["BootNotification"]
    assert (
        await station.status_of("TriggerMessage", requestedMessage="BootNotification") == "Accepted"
    )
    await station.boots()


@story
async def test_a_rejected_station_answers_nothing_and_boots_again_later(central):  # 4.2
    station = await central.switch_on("1.6")
    answer = {"status": "Rejected", "currentTime": in_seconds(), "interval": 1}
    station.answers["BootNotification"] = lambda _: answer
    await station.until(lambda: any(each[2] == answer for each in station.messages))
    asking = asyncio.create_task(station.call("ClearCache"))
    (id,) = await station.until(lambda: [x[1] for x in station.messages if x[2] == "ClearCache"])
    del station.answers["BootNotification"]
    await station.boots()
    asking.cancel()
    assert [each for each in station.messages if each[1] == id] == [[2, id, "ClearCache", {}]]


@story
async def test_a_key_is_changed_only_if_it_is_known_writable_and_given_a_fit_value(central):  # 5.3
    station = await central.booted("1.6")
    for key, value, status in [
        ("MeterValueSampleInterval", "17", "Accepted"),
        ("MeterValueSampleInterval", "-1", "Rejected"),
        ("NumberOfConnectors", "9", "Rejected"),
        ("Colour", "red", "NotSupported"),
    ]:
        assert await station.status_of("ChangeConfiguration", key=key, value=value) == status
    keys = (await station.call("GetConfiguration"))["configurationKey"]
    values = {each["key"]: each.get("value") for each in keys}
    assert (values["MeterValueSampleInterval"], values["NumberOfConnectors"]) == ("17", "2")
    assert len(values["SupportedFeatureProfiles"].split(",")) == 6


@story
async def test_a_transactions_energy_is_its_power_times_its_time(central):
    supply = Supply(power_w=720_000, current="DC", voltage_v=800, phases=0)
    station = await central.booted("1.6", supply=supply)
    await configure(station, MeterValueSampleInterval="1")
    started = await start(station)
    assert await station.status_of("RemoteStartTransaction", connectorId=1, idTag="B") == "Rejected"
    assert await station.status_of("RemoteStopTransaction", transactionId=7) == "Rejected"
    values = (await station.next("MeterValues", connectorId=1, transactionId=101))["meterValue"][0]
    stopped = await stop(station, 101)
    (sample,) = values["sampledValue"]
    assert (sample["measurand"], sample["context"]) == (ENERGY, "Sample.Periodic")
    # Each of the two connectors has 360 kW, which is 100 Wh a second.
    for reading_wh, at in (float(sample["value"]), values), (stopped["meterStop"], stopped):
        seconds = instant(at) - instant(started)
        assert seconds > 0.9
        assert reading_wh - started["meterStart"] == pytest.approx(100 * seconds, abs=2)


@story
async def test_a_limit_shows_in_the_meter_values_and_the_composite_schedule(central):  # 3.13
    station = await central.booted("1.6", supply=Supply(power_w=2 * 32 * 230, phases=1))
    await configure(station, MeterValuesSampledData="Current.Import")

    async def install(connector, profile):
        order = {"connectorId": connector, "csChargingProfiles": profile}
        return await station.status_of("SetChargingProfile", **order)

    assert await install(1, profile(1, "TxProfile", (0, 6))) == "Rejected"
    assert await install(0, profile(2, "TxDefaultProfile", (0, 21.4), (600, 10))) == "Accepted"
    assert await composite(station) == [(0, 21.4), (600, 10)]
    await start(station)
    assert await amperes(station) == {21.4}
    assert await install(1, profile(3, "TxProfile", (0, 25.1))) == "Accepted"
    assert await install(1, profile(4, "TxProfile", (0, 8), level=1)) == "Accepted"
    assert (await amperes(station), await composite(station)) == ({8}, [(0, 8)])
    assert await station.status_of("ClearChargingProfile", id=4) == "Accepted"
    assert await station.status_of("ClearChargingProfile", id=4) == "Unknown"
    assert await amperes(station) == {25.1}
    assert await install(1, profile(3, "TxProfile", (0, 0))) == "Accepted"
    await station.goes_through(1, "SuspendedEVSE")
    assert await station.status_of("ClearChargingProfile") == "Accepted"
    await station.goes_through(1, "Charging")
    assert (await amperes(station), await composite(station)) == ({32}, [(0, 32)])


@story
async def test_a_tag_is_asked_about_unless_the_cache_or_the_local_list_has_it(central):  # 3.5
    station = await central.booted("1.6", configuration=ASKS)
    await configure(station, LocalPreAuthorize="true")
    for id in 101, 102:
        await start(station)
        await stop(station, id)
    assert station.sent("Authorize") == [{"idTag": "A"}]
    assert await station.status_of("ClearCache") == "Accepted"
    await start(station)
    assert await station.call("GetLocalListVersion") == {"listVersion": 0}
    entries = [{"idTag": "listed", "idTagInfo": {"status": "Accepted"}}]
    for kind, status in ("Full", "Accepted"), ("Differential", "VersionMismatch"):
        order = {"listVersion": 3, "updateType": kind, "localAuthorizationList": entries}
        assert await station.status_of("SendLocalList", **order) == status
    assert await station.call("GetLocalListVersion") == {"listVersion": 3}
    await start(station, 2, "listed")
    assert station.sent("Authorize") == [{"idTag": "A"}] * 2


@story
async def test_a_tag_that_is_refused_starts_nothing(central):
    station = await central.booted("1.6", configuration=ASKS)
    await station.call("RemoteStartTransaction", connectorId=1, idTag=STRANGER)
    await station.next("Authorize", idTag=STRANGER)
    await start(station, 2)
    assert [each["idTag"] for each in station.sent("StartTransaction")] == ["A"]


@story
async def test_a_transaction_whose_tag_is_refused_afterwards_is_stopped(central):  # 3.5.4
    station = await central.booted("1.6")
    await station.call("RemoteStartTransaction", connectorId=1, idTag=STRANGER)
    assert (await station.next("StopTransaction", transactionId=101))["reason"] == "DeAuthorized"


@story
async def test_a_connector_that_charges_becomes_unavailable_only_afterwards(central):  # 5.2
    station = await central.booted("1.6")
    await start(station)
    for connector, status in (1, "Scheduled"), (2, "Accepted"), (3, "Rejected"):
        order = {"connectorId": connector, "type": "Inoperative"}
        assert await station.status_of("ChangeAvailability", **order) == status
    await station.goes_through(2, "Unavailable")
    assert await station.status_of("RemoteStartTransaction", connectorId=2, idTag="B") == "Rejected"
    await station.call("RemoteStopTransaction", transactionId=101)
    await station.goes_through(1, "Finishing", "Unavailable")
    assert await station.status_of("Reset", type="Hard") == "Accepted"
    await station.boots("Unavailable", "Unavailable")
    order = {"connectorId": 2, "type": "Operative"}
    assert await station.status_of("ChangeAvailability", **order) == "Accepted"
    await station.goes_through(2, "Available")


@story
async def test_unlocking_ends_the_transaction(central):  # 5.18
    station = await central.booted("1.6")
    await start(station)
    assert await station.status_of("UnlockConnector", connectorId=1) == "Unlocked"
    assert (await station.next("StopTransaction", transactionId=101))["reason"] == "UnlockCommand"
    await station.goes_through(1, "Finishing", "Available")


@story
async def test_a_reservation_is_for_its_tag_until_it_is_used_cancelled_or_over(central):  # 5.13
    station = await central.booted("1.6")

    async def reserve(id, connector, seconds=600):
        order = {"reservationId": id, "connectorId": connector, "expiryDate": in_seconds(seconds)}
        return await station.status_of("ReserveNow", idTag="A", **order)

    assert (await reserve(1, 1), await reserve(2, 1)) == ("Accepted", "Occupied")
    await station.goes_through(1, "Reserved")
    assert await station.status_of("RemoteStartTransaction", connectorId=1, idTag="B") == "Rejected"
    assert (await start(station))["reservationId"] == 1
    assert await station.status_of("CancelReservation", reservationId=1) == "Rejected"
    assert await reserve(3, 2) == "Accepted"
    assert await station.status_of("CancelReservation", reservationId=3) == "Accepted"
    await station.goes_through(2, "Reserved", "Available")


@story
async def test_a_triggered_message_follows_the_answer(central):  # 5.17
    station = await central.booted("1.6")
    for message in "DiagnosticsStatusNotification", "FirmwareStatusNotification":
        assert await triggered(station, message) == {"status": "Idle"}
    assert (await triggered(station, "StatusNotification", connectorId=2))["status"] == "Available"
    values = await triggered(station, "MeterValues", connectorId=1)
    assert values["meterValue"][0]["sampledValue"][0]["context"] == "Trigger"
    await triggered(station, "Heartbeat")
    order = {"requestedMessage": "StatusNotification", "connectorId": 3}
    assert await station.status_of("TriggerMessage", **order) == "Rejected"
    parts = [each[2] for each in station.messages]
    beat = parts.index("Heartbeat")
    assert parts[beat - 1] == {"status": "Accepted"}


@story
async def test_a_reset_ends_the_transaction_and_boots_anew_with_what_was_set(central):  # 5.14
    station = await central.booted("1.6")
    await configure(station, ConnectionTimeOut="77")
    for kind, id in ("Soft", 101), ("Hard", 102):
        await start(station)
        assert await station.status_of("Reset", type=kind) == "Accepted"
        assert (await station.next("StopTransaction", transactionId=id))["reason"] == f"{kind}Reset"
        await station.next("BootNotification")
        await station.goes_through(2, "Available")
        await triggered(station, "Heartbeat")
        station.pass_over_calls()
    keys = await station.call("GetConfiguration", key=["ConnectionTimeOut"])
    assert (keys["configurationKey"][0]["value"], len(station.subprotocols)) == ("77", 3)


@story
async def test_firmware_is_fetched_installed_and_named_in_the_next_boot(central):  # 5.19
    station = await central.switch_on("1.6", firmware=Firmware("1.0.0"))
    assert (await station.boots())["firmwareVersion"] == "1.0.0"
    with file_server() as (url, requests):
        order = {"location": f"{url}/missing", "retrieveDate": in_seconds(), "retries": 0}
        assert await station.call("UpdateFirmware", **order) == {}
        failed = await statuses_of(station, "FirmwareStatusNotification", 2)
        assert failed == ["Downloading", "DownloadFailed"]
        order = {"location": f"{url}/image?version=2.1", "retrieveDate": in_seconds()}
        assert await station.call("UpdateFirmware", **order) == {}
        steps = await statuses_of(station, "FirmwareStatusNotification", 4)
    assert steps == ["Downloading", "Downloaded", "Installing", "Installed"]
    assert (await station.next("BootNotification"))["firmwareVersion"] == "2.1"
    assert requests == [("GET", "/missing", b""), ("GET", "/image?version=2.1", b"")]


@story
async def test_diagnostics_are_uploaded_under_the_name_in_the_answer(central):  # 5.9
    station = await central.booted("1.6")
    with file_server() as (url, requests):
        name = (await station.call("GetDiagnostics", location=f"{url}/logs/"))["fileName"]
        steps = await statuses_of(station, "DiagnosticsStatusNotification", 2)
    assert steps == ["Uploading", "Uploaded"]
    ((_, path, body),) = requests
    assert (path, station.id.encode() in body) == (f"/logs/{name}", True)


@story
async def test_a_bad_call_gets_its_error_and_the_station_goes_on(central):  # OCPP-J, 4.2.3
    station = await central.booted("1.6", commands_off=frozenset({"ClearCache"}))
    for text, code in [
        ('[2,"x","Dance",{}]', "NotImplemented"),
        ('[2,"x","Heartbeat",{}]', "NotSupported"),
        ('[2,"x","ClearCache",{}]', "NotSupported"),
        ('[2,"x","Reset",{"type":"Gentle"}]', "PropertyConstraintViolation"),
        ('[2,"x","Reset",{"type":"Soft","and":1}]', "FormationViolation"),
        ('[2,"x","Reset",[]]', "FormationViolation"),
        ('[2,"x","Reset",{}]', "OccurenceConstraintViolation"),
        ('[2,"x","UnlockConnector",{"connectorId":"1"}]', "TypeConstraintViolation"),
    ]:
        assert (text, await station.error_for(text, "x")) == (text, code)
    assert await station.error_for("[2,", "-1") == "FormationViolation"
    assert await station.status_of("DataTransfer", vendorId="example.org") == "UnknownVendorId"
    assert station.closes == []


def test_every_command_was_driven_and_every_call_seen_without_a_complaint(told):
    told.check_that_all_was_driven("1.6", never_sent=["DataTransfer"])
    assert told.complaints == []
