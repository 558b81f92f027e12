from asyncio import sleep
from itertools import pairwise

import pytest

from nodes import clock
from nodes.messages.stations import Uplink
from tests.nodes.charger.bench import SILENCE, VERSIONS, Error, booted, in_virtual_time


def pauses(bench):
    return [later[0] - earlier[0] for earlier, later in pairwise(bench.attempts)]


@in_virtual_time
async def test_the_pause_between_attempts_doubles_up_to_half_a_minute_with_jitter(bench):
    bench.is_down = True
    await bench.switch_on(bench.config())
    await sleep(200)
    for pause, longest in zip(pauses(bench)[:8], [1, 2, 4, 8, 16, 30, 30, 30], strict=True):
        assert longest / 2 <= pause <= longest
    assert len(set(pauses(bench)[5:8])) == 3
    await bench.mend()
    bench.attempts[:] = [(clock.monotonic(),)]
    await bench.cut()
    await sleep(1)
    assert 0.5 <= pauses(bench)[0] <= 1


@in_virtual_time
async def test_a_fixed_pause_is_the_connection_time_out_and_retries_can_run_out(bench):
    bench.is_down = True
    uplink = Uplink(backs_off_exponentially=False, reconnect_retries=3)
    await bench.switch_on(bench.config(keys={"ConnectionTimeOut": 10}, uplink=uplink))
    await sleep(500)
    assert len(set(pauses(bench))) == 3
    assert all(10 <= pause <= 12 for pause in pauses(bench))
    assert not bench.running.done()


@in_virtual_time
async def test_credentials_headers_and_compression_reach_the_handshake(bench):
    bench.url = "ws://central.test/ocpp/?site=1"
    await bench.boot(uplink=Uplink("Aladdin", "open sesame", (("X-A", "b"),), compression=True))
    ((_, url, options),) = bench.attempts
    assert url == "ws://central.test/ocpp/CS-1?site=1"
    # The example of RFC 7617.
    assert options["headers"] == {"X-A": "b", "Authorization": "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="}
    assert options["compression"]


@in_virtual_time
async def test_a_handshake_that_never_ends_is_tried_again(bench):
    bench.is_black_hole = True
    await bench.switch_on(bench.config(uplink=Uplink(handshake_timeout_s=5)))
    await sleep(7)
    assert 5.5 <= pauses(bench)[0] <= 6


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_central_system_that_never_answers_causes_a_timeout(bench, version):
    bench.script["BootNotification"].extend([SILENCE, SILENCE])
    charger, exchanges = await bench.switch_on(bench.config(version)), []
    charger.observe = exchanges.append
    await sleep(125)
    assert [each.ending for each in exchanges[:3]] == ["timeout", "timeout", "result"]
    assert (len(bench.attempts), charger.is_registered) == (3, True)


@in_virtual_time
async def test_pings_follow_their_key_and_a_missing_pong_ends_the_connection(bench):
    charger = await bench.boot()
    await sleep(100)
    assert not bench.pings
    await bench.set_key("WebSocketPingInterval", 10)
    await sleep(35)
    assert len(bench.pings) == 3
    bench.is_black_hole = True
    await sleep(60)
    assert charger.is_connected
    await sleep(10)
    assert not charger.is_connected


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_reconnection_brings_the_current_status_and_no_boot(bench, version):
    await bench.boot(version)
    await bench.cut()
    await bench.mend()
    assert len(bench.sent("BootNotification")) == 1
    assert bench.statuses() == ["Available", "Available"]


@in_virtual_time
async def test_heartbeats_follow_the_boot_interval_and_then_the_key(bench):
    bench.script["BootNotification"].append(booted("Accepted", 20))
    await bench.boot()
    await sleep(45)
    assert await bench.get_key("HeartbeatInterval") == "20"
    await bench.set_key("HeartbeatInterval", 100)
    await sleep(110)
    assert bench.times_of("Heartbeat") == pytest.approx([20, 40, 145], abs=0.1)


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_pending_station_sends_only_what_it_is_asked_for(bench, version):
    bench.script["BootNotification"].append(booted("Pending", 500))
    charger = await bench.switch_on(bench.config(version))
    await sleep(400)
    assert await bench.start_charge() == "Rejected"
    assert await bench.status_of("TriggerMessage", requestedMessage="Heartbeat") == "Accepted"
    assert (bench.actions(), charger.is_registered) == (["BootNotification", "Heartbeat"], False)
    await sleep(101)
    assert bench.times_of("BootNotification") == [0, 500]
    assert bench.statuses() == ["Available"]


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_rejected_station_keeps_its_interval_through_a_reconnection(bench, version):
    bench.script["BootNotification"].extend([booted("Rejected", 100), booted("Rejected", 100)])
    charger = await bench.switch_on(bench.config(version))
    await sleep(1)
    await bench.socket.send('[2, "a", "ClearCache", {}]')
    await sleep(1)
    assert [frame[2] for frame in bench.frames[1:]] == (
        [] if version == "1.6" else ["SecurityError"]
    )
    await bench.cut()
    await bench.mend()
    await sleep(80)
    assert [(action, round(when)) for action, _, when in bench.calls] == [
        ("BootNotification", 0),
        ("BootNotification", 100),
    ]
    await bench.socket.send('[2, "b", "TriggerMessage", {"requestedMessage": "BootNotification"}]')
    await sleep(1)
    assert charger.is_registered == (version == "2.0.1")


@in_virtual_time
async def test_registration_retries_run_out(bench):
    bench.script["BootNotification"].extend([Error("InternalError"), *[booted("Pending", 0)] * 9])
    await bench.switch_on(bench.config(uplink=Uplink(registration_retries=2)))
    await sleep(1000)
    assert bench.times_of("BootNotification") == [0, 30, 60]


@in_virtual_time
async def test_a_station_that_registers_itself_sends_no_boot(bench):
    await bench.boot(uplink=Uplink(auto_register=True))
    assert await bench.start_charge() == "Accepted"
    assert not bench.sent("BootNotification")
