"""An independent client uses every attribute and method of the metering classes."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from gurux_dlms import GXDateTime
from gurux_dlms.enums import DataType, DateTimeExtraInfo, DateTimeSkips, Unit
from gurux_dlms.objects import (
    GXDLMSClock,
    GXDLMSData,
    GXDLMSDisconnectControl,
    GXDLMSExtendedRegister,
    GXDLMSProfileGeneric,
    GXDLMSRegister,
)

from nodes.messages import ClockConfig
from tests.nodes import gurux
from tests.nodes.bench import running_meter
from tests.nodes.gurux import Denied, Peer
from tests.nodes.meter.rig import EXTENSION, START

ENERGY, LOAD_PROFILE = "1.0.1.8.0.255", "1.0.99.1.0.255"


def session(work, client=None, **settings):
    def run(meter):
        with Peer(meter.port, client or gurux.hls()) as peer:
            work(peer)

    async def serve():
        async with running_meter(**settings) as meter:
            await asyncio.to_thread(run, meter)

    asyncio.run(asyncio.wait_for(serve(), 120))


def read_all(peer, target, *indices):
    for index in indices or range(2, target.getAttributeCount() + 1):
        peer.read(target, index)
    return target


def times(profile):
    return [f"{row[0].value.astimezone(UTC):%H:%M}" for row in profile.buffer]


def test_registers_are_read_with_their_units_and_reset(host):
    def work(peer):
        voltage = read_all(peer, GXDLMSRegister("1.0.32.7.0.255"), 3, 2)
        assert (voltage.unit, voltage.scaler) == (Unit.VOLTAGE, pytest.approx(0.1))
        assert 220 < voltage.value < 240
        energy = read_all(peer, GXDLMSRegister(ENERGY), 3, 2)
        assert (energy.unit, energy.value > 1e6) == (Unit.ACTIVE_ENERGY, True)
        peer.run(energy.reset(peer.client))
        assert peer.raw(energy, 2) == 0
        demand = read_all(peer, GXDLMSExtendedRegister("1.0.1.6.0.255"))
        assert (demand.unit, demand.status, demand.value > 200) == (Unit.ACTIVE_POWER, 0, True)
        assert timedelta() < START - demand.captureTime.value < timedelta(days=2)
        peer.run(demand.reset(peer.client))
        assert (read_all(peer, demand).value, demand.captureTime.value) == (0, START)

    session(work)


def test_the_clock_is_read_and_each_of_its_settings_written(host):
    def switch(month, hour):
        value = GXDateTime(datetime(2030, month, 1, hour, tzinfo=UTC))
        value.skip = DateTimeSkips.YEAR | DateTimeSkips.DEVITATION | DateTimeSkips.STATUS
        value.extra, value.dayOfWeek = DateTimeExtraInfo.LAST_DAY, 7
        return value

    def work(peer):
        clock = read_all(peer, GXDLMSClock())
        assert (clock.time.value, clock.timeZone, clock.status) == (START, -120, 0x80)
        assert (clock.deviation, clock.enabled, clock.clockBase) == (60, True, 1)
        assert [(x.value.month, x.value.hour) for x in (clock.begin, clock.end)] == [
            (3, 3),
            (10, 4),
        ]
        clock.time = GXDateTime(datetime(2031, 1, 15, 12, tzinfo=UTC))
        clock.timeZone, clock.deviation = -630, 30
        clock.begin, clock.end = switch(10, 2), switch(4, 3)
        for index in (2, 3, 5, 6, 7):
            peer.write(clock, index)
        assert peer.raw(clock, 2).hex() == "07ef010f0317000000fd6c80"
        clock.enabled = False
        peer.write(clock, 8)
        assert peer.raw(clock, 2).hex() == "07ef010f03161e0000fd8a00"

    session(work, clock=ClockConfig(utc_offset_min=120, daylight_saving="eu"))


def test_all_six_methods_adjust_the_clock(host):
    def work(peer):
        def after(requests):
            peer.run(requests)
            return f"{peer.read(clock, 2).value:%H:%M:%S}"

        clock, client = GXDLMSClock(), peer.client
        assert after(clock.adjustToMinute(client)) == "10:07:00"
        assert after(clock.shiftTime(client, 45)) == "10:07:45"
        assert after(clock.adjustToQuarter(client)) == "10:15:00"
        assert after(clock.adjustToMeasuringPeriod(client)) == "10:00:00"
        preset = (GXDateTime(START + timedelta(hours=hours)) for hours in (5, -1, 1))
        assert after(clock.presetAdjustingTime(client, *preset)) == "10:00:00"
        assert after(clock.adjustToPresetTime(client)) == "15:07:20"

    session(work, capture_period_s=3600)


def test_the_load_profile_is_read_whole_by_range_and_by_entry(host):
    def work(peer):
        def select(requests):
            return peer.run(requests).value

        profile = read_all(peer, GXDLMSProfileGeneric(LOAD_PROFILE), 3, 4, 5, 6, 7, 8, 2)
        names = [each.logicalName for each, _ in profile.captureObjects]
        assert names == ["0.0.1.0.0.255", "0.0.96.10.1.255", *(f"1.0.{c}.8.0.255" for c in "123")]
        assert (profile.capturePeriod, profile.sortMethod, profile.profileEntries) == (900, 1, 5760)
        assert len(profile.buffer) == profile.entriesInUse == 192
        assert times(profile)[-2:] == ["09:45", "10:00"]
        whole, client = peer.raw(profile, 2), peer.client
        assert whole[-1][2] <= peer.raw(GXDLMSRegister(ENERGY), 2)
        start = START - timedelta(hours=1)
        assert select(client.readRowsByRange(profile, start, START)) == whole[-4:]
        chosen = profile.captureObjects[2:4]
        in_range = select(client.readRowsByRange(profile, start, START, chosen))
        assert in_range == [row[2:4] for row in whole[-4:]]
        assert select(client.readRowsByEntry(profile, 5, 3)) == whole[4:7]
        # For the last column it sends the number of columns, which is right only from the first.
        leading = profile.captureObjects[:3]
        assert select(client.readRowsByEntry(profile, 5, 1, leading)) == [whole[4][:3]]

    session(work, gurux.lls(), clock=ClockConfig(utc_offset_min=-300))


def test_a_profile_is_set_up_captured_and_reset_and_the_log_tells_of_it(host):
    def work(peer):
        profile = GXDLMSProfileGeneric(LOAD_PROFILE)
        profile.addCaptureObject(GXDLMSClock(), 2, 0)
        profile.addCaptureObject(GXDLMSRegister("1.0.32.7.0.255"), 2, 0)
        profile.capturePeriod, profile.profileEntries = 60, 3
        for index in (3, 4, 8):
            peer.write(profile, index)
        host.wait(600)
        peer.run(profile.capture(peer.client))
        assert times(read_all(peer, profile, 2)) == ["10:16", "10:17", "10:17"]
        peer.run(profile.reset(peer.client))
        assert peer.raw(profile, 7) == 0
        log = read_all(peer, GXDLMSProfileGeneric("0.0.99.98.0.255"), 3, 2)
        assert [code for _, code in log.buffer] == [2, 254, 254]

    session(work)


def test_the_relay_goes_through_remote_and_manual_transitions(host):
    def work(peer):
        relay, button = GXDLMSDisconnectControl("0.0.96.3.10.255"), GXDLMSData("0.128.96.3.10.255")
        relay.controlMode = 1
        peer.write(relay, 4)
        peer.run(relay.remoteDisconnect(peer.client))
        button.setDataType(2, DataType.ENUM)
        button.value = 2
        with pytest.raises(Denied, match=r"^3$"):
            peer.write(button, 2)
        peer.run(relay.remoteReconnect(peer.client))
        read_all(peer, relay)
        assert (relay.outputState, relay.controlState, relay.controlMode) == (False, 2, 1)
        peer.write(button, 2)
        assert read_all(peer, relay).outputState

    session(work)


@pytest.mark.parametrize("new_client", [gurux.lls, gurux.hls])
def test_an_extensions_logical_device_serves_the_same_clients(new_client):
    def work(peer):
        gas = read_all(peer, GXDLMSRegister("7.0.3.0.0.255"), 3, 2)
        assert (gas.value, gas.unit) == (pytest.approx(12.34), Unit.VOLUME_CUBIC_METER)

    client = new_client()
    client.serverAddress = 2
    session(work, client, extension=EXTENSION)
