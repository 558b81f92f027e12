"""The change of speed, as the other end of a pseudo-terminal sees it."""

import asyncio
import termios
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import serial

from meternet import dlms
from nodes import transport
from nodes.transport import LineSettings
from tests.nodes.bench import LOOPBACK, in_loop, until
from tests.nodes.iec.rig import (
    BREAK,
    IDENTIFICATION,
    PROGRAMMING,
    SIGN_ON,
    Stranger,
    block,
    iec_meter,
    reading,
)

pytestmark = pytest.mark.usefixtures("no_pauses")


class Cable(transport.PseudoTerminal):
    @property
    def speed(self):
        return termios.tcgetattr(self._descriptor)[5]

    async def hear(self, end):
        heard = b""
        while end not in heard:
            heard += await self.receive()
        return heard, self.speed


@contextmanager
def cable():
    try:
        yield (end := Cable())
    finally:
        end.close()


@in_loop
async def test_the_meter_changes_speed_at_the_option_select_and_back_at_the_end(monkeypatch):
    with cable() as end:
        async with iec_meter(transport="serial", serial_port=end.path):
            await until(lambda: end.speed == termios.B300)
            await end.send(SIGN_ON)
            assert await end.hear(b"\n") == (IDENTIFICATION, termios.B300)
            await end.send(PROGRAMMING)
            assert (await end.hear(b"\x03"))[1] == termios.B9600
            await end.send(BREAK)
            await until(lambda: end.speed == termios.B300)
            await end.send(SIGN_ON + b"\x06030\r\n")
            assert (await end.hear(b"\x03"))[1] == termios.B2400
            monkeypatch.setattr("nodes.meter.iec.line.LONGEST_REACTION_S", 0)
            await end.send(b"\x15")
            await until(lambda: end.speed == termios.B300)


@pytest.mark.parametrize(
    ("identification", "option"), [(b"/ISK4MT\r\n", b"\x06040\r\n"), (b"/ISKDMT\r\n", None)]
)
@in_loop
async def test_the_reader_changes_speed_only_once_it_has_sent_all(identification, option):
    with cable() as end:
        async with reading(SimpleNamespace(serial_port=end.path, port=0)) as reader:
            answer = asyncio.create_task(reader.read(["energy"]))
            assert await end.hear(b"\n") == (SIGN_ON, termios.B300)
            await end.send(identification)
            assert option is None or await end.hear(b"\n") == (option, termios.B300)
            await until(lambda: end.speed == termios.B4800)
            await end.send(block("1.8.0(1*kWh)\r\n!\r\n"))
            assert str((await answer)[0]) == "1000 Wh"


@in_loop
async def test_a_real_port_is_drained_for_as_long_as_its_characters_take(monkeypatch):
    with cable() as end:
        await end.configure(LineSettings(1200, "7E1"))
        monkeypatch.setattr(Cable, "is_pseudo", False)
        began = asyncio.get_running_loop().time()
        await end.send(b"123456789012")
        with pytest.raises(transport.TransportError, match="cannot be set to 9600 baud 7E1"):
            await end.configure(LineSettings(9600, "7E1"))
        assert asyncio.get_running_loop().time() - began >= 12 * 10 / 1200


@in_loop
async def test_pyserial_can_set_the_meters_terminal_to_the_speed_that_it_has():
    with cable() as end:
        for _ in range(2):
            await end.configure(LineSettings(300, "7E1"))
            serial.Serial(end.path, 300, bytesize=7, parity="E").close()
        assert end.speed == termios.B300


@in_loop
async def test_mode_e_works_on_a_serial_port():
    def visit():
        with dlms.connect(f"dlms+iec://{meter.serial_port}", password="12345678") as client:
            return client.read("serial_number")

    async with iec_meter(transport="serial") as meter:
        assert await asyncio.to_thread(visit) == b"12345678"


@in_loop
async def test_a_meter_without_mode_e_is_named():
    async with Stranger({SIGN_ON: b"/ISK5MT174\r\n"}) as meter:
        with pytest.raises(dlms.Unreachable, match="/ISK5MT174 offers no mode E"):
            await asyncio.to_thread(dlms.connect, f"dlms+iec://{LOOPBACK}:{meter.port}")
