"""A station's connection to ocpp-rpc, and what the decoder makes of it."""

import asyncio
import contextlib

from websockets.asyncio.client import connect

from nodes.messages.stations import ConfigurationKey, Uplink
from tests.meternet.decode.wire import Wire
from tests.nodes.charger.peer.central import instant
from tests.nodes.charger.peer.stories import story

EACH_SECOND = (ConfigurationKey("MeterValueSampleInterval", "1"),)
TOKEN = {"idToken": "A", "type": "ISO14443"}


@contextlib.asynccontextmanager
async def tap(port, link):
    """A port that leads to `port`, and copies what passes onto `link`."""

    async def copy(side, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while octets := await reader.read(2**16):
                link.send(side, octets)
                writer.write(octets)

    async def join(reader, writer):
        answers, onward = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(copy(0, reader, onward), copy(1, answers, writer))

    with contextlib.closing(await asyncio.start_server(join, "127.0.0.1", 0)) as server:
        yield server.sockets[0].getsockname()[1]


async def cut_off(station, while_away):
    """The connection breaks, and none is let in until `while_away` holds."""
    station.admits = lambda _: 101 if while_away() else 503
    station.drop()
    await station.until(lambda: len(station.subprotocols) == 2, "second connection")


@story
async def test_the_peer_complains_of_bad_messages(central):
    for version in "1.6", "2.0.1":
        station = central.expect(version)
        url = f"ws://127.0.0.1:{central.port}/{station.id}"
        async with connect(url, subprotocols=[f"ocpp{version}"], proxy=None) as socket:
            for text in '[2,"1","Heartbeat",{"and":1}]', "[2,":
                await socket.send(text)
                await socket.recv()
            asked = asyncio.create_task(station.call("ClearCache"))
            id = (await socket.recv()).split('"')[1]
            await socket.send(f'[3,"{id}",{{"status":"Maybe"}}]')
            await asked
        events = [text.partition(":")[0] for text in station.complaints]
        assert events == ["strictValidationFailure", "badMessage", "strictValidationFailure"]
        station.complaints.clear()


@story
async def test_a_station_gives_its_password_and_tries_again_when_refused(central):
    id = f"CP-{len(central.stations) + 1}"
    station = await central.switch_on("1.6", uplink=Uplink(user=id, password="open: sésame"))
    station.admits = lambda _: 101 if len(station.handshakes) > 1 else 401
    await station.boots()
    assert [each["password"] for each in station.handshakes] == ["open: sésame"] * 2
    other = await central.booted("1.6")
    assert "authorization" not in other.handshakes[0]["headers"]


@story
async def test_compression_is_a_setting_and_the_decoder_reads_what_the_peer_read(central):
    ratios = {}
    for compression in False, True:
        wire = Wire(central.folder)
        async with tap(central.port, wire.tcp(port=8180)) as port:
            station = await central.booted("1.6", port=port, uplink=Uplink(compression=compression))
            for _ in range(3):
                await station.call("GetConfiguration")
            await station.charger.stop()
            station.charger = None
            await station.until(lambda station=station: station.closes, "close")
        assert station.closes in ([1000], [1001])
        lines = [line for line in wire.lines() if line.protocol == "ocpp"]
        assert wire.decoder.notes == []
        assert {(x.details["compressed"], x.marks) for x in lines} == {(compression, ())}
        ours = {(x.kind, x.details["id"]): x.details["payload"] for x in lines}
        kinds = {2: "call", 3: "call-result"}
        assert ours == {(kinds[x[0]], x[1]): x[-1] for x in station.messages}
        ratios[compression] = wire.decoder.tally.parts["OCPP"] / len(lines)
    assert ratios[True] < ratios[False] / 2


@story
async def test_what_1_6_queued_comes_in_order_with_the_id_that_came_late(central):
    station = await central.booted("1.6", configuration=EACH_SECOND)
    station.answers["StartTransaction"] = lambda _: None
    await station.call("RemoteStartTransaction", connectorId=1, idTag="A")
    started = await station.next("StartTransaction")
    del station.answers["StartTransaction"]
    await cut_off(station, lambda: station.charger.queued >= 3)
    assert await station.next("StartTransaction") == started
    await station.next("MeterValues")
    assert await station.status_of("RemoteStopTransaction", transactionId=101) == "Accepted"
    stopped = await station.next("StopTransaction", transactionId=101)
    queued = [x for x in station.calls if x[0] == "MeterValues" or x[0].endswith("Transaction")]
    _, again, *values, last = queued
    assert (again[0], last[0]) == ("StartTransaction", "StopTransaction")
    assert {payload["transactionId"] for _, payload in values} == {101}
    instants = [instant(payload["meterValue"][0]) for _, payload in values]
    assert len(instants) >= 2
    assert [instant(started), *instants, instant(stopped)] == sorted(
        {instant(started), *instants, instant(stopped)}
    )
    assert len(station.sent("BootNotification")) == 1


@story
async def test_what_2_0_1_queued_comes_in_order_and_says_that_it_was_offline(central):  # E11
    station = await central.booted("2.0.1", configuration=EACH_SECOND)
    await station.call("RequestStartTransaction", evseId=1, remoteStartId=1, idToken=TOKEN)
    id = (await station.next("TransactionEvent"))["transactionInfo"]["transactionId"]
    await station.until(lambda: not station.charger.queued)
    await cut_off(station, lambda: station.charger.queued >= 2)
    assert await station.status_of("RequestStopTransaction", transactionId=id) == "Accepted"
    await station.next("TransactionEvent", eventType="Ended")
    events = station.sent("TransactionEvent")
    numbers = [each["seqNo"] for each in events]
    # One that was on its way when the connection broke comes twice.
    assert (numbers, set(numbers)) == (sorted(numbers), set(range(numbers[-1] + 1)))
    assert any(each.get("offline") for each in events)
    assert not events[0].get("offline")
    assert not events[-1].get("offline")


def test_the_peer_had_no_other_complaint(told):
    assert told.complaints == []
