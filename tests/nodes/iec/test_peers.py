"""Independent clients of our meter. They block, so each runs in a thread."""

import asyncio

import pytest
from gurux_dlms.objects import GXDLMSRegister
from iec62056_21.client import Iec6205621Client

from tests.nodes import gurux
from tests.nodes.bench import LOOPBACK, in_loop
from tests.nodes.iec.rig import ACK, IDENTIFICATION, SIGN_ON, command, iec_meter

pytestmark = pytest.mark.usefixtures("wall", "no_pauses")


@in_loop
async def test_the_iec62056_21_package_takes_the_readout_and_programs(monkeypatch):
    monkeypatch.setattr(Iec6205621Client, "rest", lambda *_: None)

    def visit():
        readout = client.standard_readout().data
        operand = client.access_programming_mode().data_set.value
        client.transport.send(command("P1", "(00000000)"))
        assert client.transport.recv(1) == ACK
        client.write_single_value("C.1.1", "cellar")
        read = [client.read_single_value(address) for address in ("1.8.0", "C.1.1")]
        client.send_break()
        return readout, operand, read

    async with iec_meter() as meter:
        client = Iec6205621Client.with_tcp_transport(
            (LOOPBACK, meter.port), device_address="12345678"
        )
        client.connect()
        try:
            readout, operand, (energy, label) = await asyncio.wait_for(asyncio.to_thread(visit), 20)
        finally:
            client.disconnect()
        wh = meter.model.metering.energy().imported // 1000
    found = {each.address: (each.value, each.unit) for each in readout}
    assert found["1.8.0"] == (energy.value, energy.unit) == (f"{wh / 1000:011.3f}", "kWh")
    assert (client.manufacturer_id, operand, label.value) == ("MNT", "12345678", "cellar")
    assert len(found) == 19


@pytest.mark.parametrize("transport", ["tcp", "serial"])
@in_loop
async def test_gurux_speaks_dlms_after_the_hand_over_and_signs_on_again(transport):
    def visit():
        medium = "hdlc" if transport == "tcp" else "serial"
        peer = gurux.Peer(meter.serial_port or meter.port, gurux.hls(), medium)
        close, peer.close = peer.close, lambda: None
        try:
            peer.medium.send(SIGN_ON)
            assert peer.medium.read(len(IDENTIFICATION)) == IDENTIFICATION
            peer.medium.send(b"\x06252\r\n")
            with peer:
                energy = peer.raw(GXDLMSRegister("1.0.1.8.0.255"), 2)
            peer.medium.send(SIGN_ON)
            return energy, peer.medium.read(len(IDENTIFICATION))
        finally:
            close()

    async with iec_meter(transport=transport) as meter:
        wh = meter.model.metering.energy().imported // 1000
        assert await asyncio.to_thread(visit) == (wh, IDENTIFICATION)
