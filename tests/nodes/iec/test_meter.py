"""Our meter, byte for byte."""

import asyncio
import random
import re
from datetime import timedelta

import pytest

from nodes.messages import Secrets
from nodes.metering.errors import BadInput
from nodes.metering.events import Event
from protocols.iec62056_21.characters import seven_bits, with_parity
from tests.nodes.bench import in_loop
from tests.nodes.iec.rig import (
    ACK,
    BREAK,
    IDENTIFICATION,
    NAK,
    PROGRAMMING,
    READOUT,
    SIGN_ON,
    bare,
    block,
    command,
    iec_meter,
)

pytestmark = pytest.mark.usefixtures("wall")

PLAIN_READOUT = (
    rb"0\.0\.0\(12345678\)\r\n1\.8\.0\((\d{7}\.\d\d)\*kWh\)\r\n2\.8\.0\(0000000\.00\*kWh\)\r\n"
    rb"1\.7\.0\(\d{4}\.\d\d\*kW\)\r\n32\.7\.0\(2\d\d\.\d\*V\)\r\n"
    rb"0\.9\.1\(14:22:31\)\r\n0\.9\.2\(26-03-17\)\r\n!\r\n"
)
RECORD = (
    rb"\(2026-03-17\)\((\d\d:\d\d)\)\(\d{7}\.\d{3}\*kWh\)"
    rb"\(2\d\d\*V\)\(\d{3}\.\d\*A\)\(\d\.\d\d\)\r\n"
)


@in_loop
async def test_it_answers_its_own_address_with_any_zeros_in_front_and_no_other():
    async with iec_meter() as meter, bare(meter) as client:
        for request in (b"/?12345678!\r\n", b"/?0012345678!\r\n", b"\0\0/?!\n"):
            assert await client.ask(request, b"\n") == IDENTIFICATION
        other = b"/?12345679!\r\n" + READOUT + b"ACK050\r\nP.01(2603170000)(2603172359)\r\n"
        assert await client.is_ignored(other)


@in_loop
async def test_the_readout_has_its_bcc_and_comes_again_at_a_nak():
    async with iec_meter() as meter, bare(meter) as client:
        await client.ask(SIGN_ON, b"\n")
        readout = await client.frame(READOUT)
        assert await client.frame(NAK) == readout
        wh = meter.model.metering.energy().imported // 1000
    assert readout == block(text := readout[1:-2].decode())
    assert text.endswith(")\r\n!\r\n")
    assert {
        *("0.0.0(12345678)", "C.1.0(12345678)", "0.2.0(1.0.0)", "C.3.10(1)", "0.9.1(14:22:31)"),
        f"1.8.0({wh // 1000:07}.{wh % 1000:03}*kWh)",
    } < set(text.split())


@in_loop
async def test_parity_is_answered_in_kind():
    async with iec_meter() as meter, bare(meter) as client:
        assert await client.ask(with_parity(SIGN_ON), b"\n") == with_parity(IDENTIFICATION)
        readout = await client.frame(with_parity(READOUT))
        assert readout == with_parity(block(seven_bits(readout)[1:-2].decode()))
        assert await client.ask(SIGN_ON, b"\n") == IDENTIFICATION


@in_loop
async def test_nothing_is_read_without_the_password_and_a_wrong_one_ends_the_session():
    async with iec_meter() as meter, bare(meter) as client:
        await client.ask(SIGN_ON, b"\n")
        await client.frame(PROGRAMMING)
        assert await client.frame(command("R1", "1.8.0()")) == block("(ERROR password needed)")
        assert await client.frame(command("P1", "(00000001)")) == BREAK
        assert await client.is_ignored(command("P1", "(00000000)"))
        assert meter.model.history.events()[-1].event is Event.AUTHENTICATION_FAILED


@in_loop
async def test_programming_mode_reads_and_writes_until_the_break():
    async with iec_meter() as meter, bare(meter) as client:
        await client.log_in()
        assert await client.ask(command("W1", "C.1.1(cellar)"), 1) == ACK
        for name, address in (("R1", "96.1.1"), ("R2", "0-0:96.1.1*255"), ("R5", "0.0.96.1.1.255")):
            assert await client.frame(command(name, f"{address}()")) == block(f"{address}(cellar)")
        assert await client.ask(command("R1", "1.8.0()")[:-1] + b"?", 1) == NAK
        for name, data, error in (
            ("R1", "9.9.9()", "unknown address"),
            ("R1", "0.0.44.0.0.255()", "only in mode E"),
            ("W1", "1.8.0(0)", "read only"),
            ("W1", "0.2.0(9)", "read only"),
            ("W1", "0-128:96.3.10(0)", "read only"),
            ("W1", "0.9.1(25:00:00)", "bad data set"),
            ("R5", "P.01(x;)", "bad data set"),
            ("E2", "0001()", "unknown command"),
        ):
            assert await client.frame(command(name, data)) == block(f"(ERROR {error})")
        for data in ("0.9.1(010203)", "0.9.2(0260401)"):
            assert await client.ask(command("W1", data), 1) == ACK
        assert meter.model.clock.time.to_datetime().isoformat() == "2026-04-01T01:02:03+00:00"
        assert await client.is_ignored(BREAK + command("R1", "1.8.0()"))


@in_loop
async def test_an_idle_programming_mode_lapses(monkeypatch):
    async with iec_meter() as meter, bare(meter) as client:
        await client.log_in()
        monkeypatch.setattr("nodes.meter.iec.line.LAPSE_S", 0)
        await client.frame(command("R1", "1.8.0()"))
        await asyncio.sleep(0.05)
        assert await client.is_ignored(command("R1", "1.8.0()"))


@in_loop
async def test_partial_blocks_come_at_each_ack_and_again_at_a_nak():
    async with iec_meter() as meter, bare(meter) as client:
        await client.log_in()
        whole = await client.frame(command("R5", "P.01(02603170015;02603170100)"))
        blocks = [await client.frame(command("R6", "P.01(2603170015;2603170100;2)"))]
        assert await client.frame(NAK) == blocks[0]
        blocks += [await client.frame(ACK), await client.frame(ACK)]
        assert await client.frame(command("R5", "P.01(2701010000;)")) == block("P.01(ERROR)\r\n")
    header, *lines = whole[1:-2].decode().splitlines()
    assert header == "P.01(0260317001500)(00)(15)(3)(1.8.0)(kWh)(2.8.0)(kWh)(3.8.0)(kvarh)"
    assert len(lines) == 4
    assert [each[-2] for each in blocks] == [4, 4, 3]
    assert b"".join(each[1:-2] for each in blocks) == whole[1:-2]


@pytest.mark.parametrize("end", [b"\r\n", b"\n"])
@in_loop
async def test_the_metersim_dialect_is_spoken_as_its_scripts_expect(end):
    async with iec_meter(identification="ZD5ME666-1003") as meter, bare(meter) as client:
        records = await client.ask(
            b"ACK050" + end + b"P.01(2603171345)(2603171415)" + end, b"!\r\n"
        )
        assert re.fullmatch(b"(%b){3}!\r\n" % RECORD, records)
        assert re.findall(RECORD, records) == [b"13:45", b"14:00", b"14:15"]
        silent = b"hello" + end + b"P.01(26)(27)" + end + b"P.01(2613010000)(2701010000)" + end
        assert await client.ask(silent + b"/?!" + end, b"\n") == b"/ZD5ME666-1003\r\n"
        for _ in range(2):
            kwh = re.fullmatch(PLAIN_READOUT, await client.ask(b"ACK050" + end, b"!\r\n"))[1]
            assert float(kwh) == pytest.approx(
                meter.model.metering.energy().imported / 1e6, abs=0.006
            )
        for ends in (
            b"(0101010000)(0112312359)",
            b"(2603180000)(2603170000)",
            b"(2601010000)(9912312359)",
        ):
            assert await client.ask(b"P.01" + ends + end, b"!\r\n") == b"No-Data\r\n!\r\n"


@in_loop
async def test_short_periods_repeat_a_minute_in_the_dialect(wall, monkeypatch):
    monkeypatch.setattr("nodes.metering.metering.HISTORY_S", 600)
    wall[0] -= timedelta(seconds=1)
    async with iec_meter(capture_period_s=30) as meter, bare(meter) as client:
        records = await client.ask(b"P.01(2603171421)(2603171422)\n", b"!\r\n")
    assert re.findall(RECORD, records) == [b"14:21", b"14:21", b"14:22", b"14:22"]


@in_loop
async def test_garbage_neither_kills_nor_hangs_it():
    rng = random.Random(7)
    pieces = [
        SIGN_ON,
        READOUT,
        PROGRAMMING,
        b"\x06252\r\n",
        ACK,
        NAK,
        b"\x01",
        b"\x02",
        b"\x7e\xa0",
    ]
    fields = [
        "",
        "P.01",
        "1.0.0",
        "0.9.1",
        "0.9.2",
        "C.1.0",
        "C.1.1",
        "(",
        ")",
        ";",
        "*hex",
        "0002290000",
        "9",
    ]
    async with iec_meter() as meter:
        async with bare(meter) as client:
            await client.log_in()
            for _ in range(400):
                data = "{}({}{})".format(*rng.choices(fields, k=3))
                client.writer.write(command(rng.choice(["R1", "R3", "R6", "W1"]), data))
            for _ in range(400):
                client.writer.write(rng.choice(pieces) + rng.randbytes(rng.choice([0, 0, 9])))
            client.writer.write(b"\x01" + b"x" * 200_000)
            client.writer.write_eof()
            await client.reader.read()
        async with bare(meter) as client:
            assert await client.is_ignored(b"")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"transport": "udp"}, "over tcp or serial"),
        ({"identification": "a\r\nb"}, "printable ASCII"),
        ({"serial_number": "1!"}, "device address"),
        ({"baud": 115200}, "no speed of 115200"),
        ({"secrets": Secrets(iec_password=b"a)")}, "a password"),
    ],
)
@in_loop
async def test_settings_that_the_protocol_cannot_carry_are_refused(settings, cause):
    with pytest.raises(BadInput, match=cause):
        await iec_meter(**settings).__aenter__()


@in_loop
async def test_a_stray_stx_does_not_silence_the_dialect():
    async with iec_meter() as meter, bare(meter) as client:
        request = b"\x02junk\r\nP.01(0101010000)(0112312359)\r\n"
        assert await client.ask(request, b"!\r\n") == b"No-Data\r\n!\r\n"


@in_loop
async def test_a_register_of_gas_is_not_the_one_of_electricity():
    async with iec_meter() as meter, bare(meter) as client:
        await client.log_in()
        assert b"ERROR unknown address" in await client.frame(command("R1", "7-0:1.8.0()"))
