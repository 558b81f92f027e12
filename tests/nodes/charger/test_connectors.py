from asyncio import sleep

import pytest

from nodes.messages.stations import ConnectorSpec
from tests.nodes.charger.bench import TWO, at, in_virtual_time


async def reserve(bench, id, connector, tag="OWNER", until=1000, **more):
    return await bench.status_of(
        "ReserveNow",
        reservationId=id,
        connectorId=connector,
        idTag=tag,
        expiryDate=at(until),
        **more,
    )


@in_virtual_time
async def test_a_change_of_availability_waits_for_the_transaction(bench):
    await bench.boot(connectors=TWO)
    await bench.start_charge(1)
    status = await bench.status_of("ChangeAvailability", connectorId=0, type="Inoperative")
    assert status == "Scheduled"
    assert [bench.statuses(id)[-1] for id in (0, 1, 2)] == ["Available", "Charging", "Unavailable"]
    await bench.stop_charge(1)
    assert bench.statuses(1)[-3:] == ["Charging", "Finishing", "Unavailable"]
    assert bench.statuses(0) == ["Available", "Unavailable"]
    assert await bench.start_charge(2) == "Rejected"
    assert (
        await bench.status_of("ChangeAvailability", connectorId=2, type="Operative") == "Accepted"
    )
    assert await bench.start_charge(2) == "Accepted"
    assert (
        await bench.status_of("ChangeAvailability", connectorId=3, type="Operative") == "Rejected"
    )


@in_virtual_time
async def test_in_2_0_1_an_evse_stays_inoperative_when_the_station_comes_back(bench):
    await bench.boot("2.0.1", connectors=TWO)
    await bench.call("ChangeAvailability", operationalStatus="Inoperative", evse={"id": 2})
    await bench.call("ChangeAvailability", operationalStatus="Inoperative")
    await bench.call("ChangeAvailability", operationalStatus="Operative")
    assert bench.statuses(1) == ["Available", "Unavailable", "Available"]
    assert bench.statuses(2) == ["Available", "Unavailable"]


@pytest.mark.parametrize(
    ("status", "start", "reservation"),
    [
        ("Preparing", "Accepted", "Occupied"),
        ("Unavailable", "Rejected", "Unavailable"),
        ("Faulted", "Rejected", "Faulted"),
    ],
)
@in_virtual_time
async def test_a_connector_boots_in_the_status_of_its_template(bench, status, start, reservation):
    await bench.boot(connectors=(ConnectorSpec(1, 1, status),))
    assert bench.statuses() == [status]
    assert (await reserve(bench, 1, 1), await bench.start_charge()) == (reservation, start)


@in_virtual_time
async def test_a_reservation_keeps_others_out_and_is_used_up_by_its_tag(bench):
    await bench.boot(connectors=TWO)
    assert await reserve(bench, 7, 2) == "Accepted"
    assert await reserve(bench, 8, 2) == "Occupied"
    assert await bench.start_charge(2, "OTHER") == "Rejected"
    assert await bench.status_of("RemoteStartTransaction", idTag="owner") == "Accepted"
    assert bench.sent("StartTransaction")[0]["reservationId"] == 7
    await bench.stop_charge(2)
    assert bench.statuses(2)[1:] == ["Reserved", "Preparing", "Charging", "Finishing", "Available"]
    assert await bench.status_of("CancelReservation", reservationId=7) == "Rejected"


@in_virtual_time
async def test_a_reservation_ends_by_expiry_cancellation_replacement_or_unavailability(bench):
    await bench.boot(connectors=TWO)
    assert await reserve(bench, 1, 1, until=-1) == "Rejected"
    await reserve(bench, 1, 1, until=50)
    await sleep(49)
    assert bench.statuses(1)[-1] == "Reserved"
    await sleep(2)
    await reserve(bench, 2, 1)
    await reserve(bench, 2, 2)
    assert bench.statuses(1)[1:] == ["Reserved", "Available"] * 2
    assert await bench.status_of("CancelReservation", reservationId=2) == "Accepted"
    await reserve(bench, 3, 2)
    for kind in ("Inoperative", "Operative"):
        await bench.call("ChangeAvailability", connectorId=2, type=kind)
    assert bench.statuses(2)[1:] == [
        "Reserved",
        "Available",
        "Reserved",
        "Unavailable",
        "Available",
    ]


@pytest.mark.parametrize(("parent", "status"), [("FAMILY", "Charging"), ("OTHERS", "Reserved")])
@in_virtual_time
async def test_a_tag_of_the_same_parent_may_use_a_reservation(bench, parent, status):
    await bench.boot()
    await reserve(bench, 1, 1, parentIdTag="FAMILY")
    bench.script["Authorize"].append(bench.verdict("Accepted", parentIdTag=parent))
    await bench.start_charge(1, "SISTER")
    assert bench.statuses()[-1] == status


@in_virtual_time
async def test_a_reservation_of_connector_0_keeps_one_connector_free(bench):
    await bench.boot(connectors=TWO)
    assert await reserve(bench, 1, 0) == "Accepted"
    assert await bench.start_charge(1, "OTHER") == "Accepted"
    assert await reserve(bench, 2, 0) == await reserve(bench, 2, 2) == "Occupied"
    assert await bench.start_charge(2, "OTHER") == "Rejected"
    assert await bench.start_charge(2, "OWNER") == "Accepted"
    assert bench.sent("StartTransaction")[1]["reservationId"] == 1


@in_virtual_time
async def test_connector_0_cannot_be_reserved_if_its_key_says_so(bench):
    await bench.boot(keys={"ReserveConnectorZeroSupported": False})
    assert await reserve(bench, 1, 0) == "Rejected"
