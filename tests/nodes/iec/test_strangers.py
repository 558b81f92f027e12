"""Our reader with other makers' meters, and with what is no meter at all."""

import asyncio
import random
from datetime import UTC, datetime

import pytest

from nodes.hes import values
from nodes.hes.errors import Failure, Garbled, Setback, Unanswered
from nodes.messages import ReadProfile
from nodes.readers.profiles import read_profile
from protocols.iec62056_21.characters import with_parity
from tests.nodes.bench import in_loop, in_unhurried_loop
from tests.nodes.iec.rig import (
    ACK,
    NAK,
    PROGRAMMING,
    READOUT,
    SIGN_ON,
    Stranger,
    block,
    command,
    reading,
)

pytestmark = pytest.mark.usefixtures("no_pauses")

MODE_C = {SIGN_ON: b"/ISK5MT174\r\n"}
LOGIN = {**MODE_C, PROGRAMMING: command("P0", "(1)"), b"\x01P1": ACK}
DATA = block("1-1:1.8.0(0012345,67*kWh)1.6.0(01.5*kW)(2603171415)\r\n1.6*1(000013,0)!\r\n")
WITH_PARITY = {
    with_parity(SIGN_ON): with_parity(MODE_C[SIGN_ON]),
    with_parity(READOUT): with_parity(DATA),
}
HEADER = "P.01(1260701001500)(00)(15)(2)(1.5.0)(kW)(1.8.0)(kWh)\r\n"
METERSIM = {
    b"ACK050\r\n": b"0.0.0(12345678)\r\n1.8.0(0012345.67*kWh)\r\n"
    b"0.9.1(14:22:31)\r\n0.9.2(26-03-17)\r\n!\r\n",
    b"P.01(26": b"(2026-03-17)(14:10)(000030.960*kWh)(230*V)(008.5*A)(0.92)\r\n!\r\n",
    b"P.01(": b"No-Data\r\n!\r\n",
}


@pytest.mark.parametrize(
    "script",
    [
        {**MODE_C, READOUT: DATA},
        {SIGN_ON: b"\x00\xff\x02/\x7f/ISK5MT174\r\n", READOUT: b"\xff\x00" + DATA},
        {**WITH_PARITY, SIGN_ON: with_parity(MODE_C[SIGN_ON])},
        {**MODE_C, READOUT: DATA[:-1] + b"?", NAK: DATA},
        {SIGN_ON: b"/KAM 685-382-QR-10\r\n" + DATA},
        {SIGN_ON: b"/ABCE1\r\n" + DATA},
        {SIGN_ON: b"/KAM 685\r\n\r\n" + DATA[1:-2]},
    ],
    ids=["mode C", "noise", "parity", "bad BCC", "mode A", "mode B", "no frame"],
)
@pytest.mark.parametrize("echo", [False, True])
@in_loop
async def test_what_real_meters_send_is_read(script, echo):
    async with Stranger(script, echo) as meter, reading(meter) as reader:
        _, *overview = (await reader.overview()).items()
        energy, voltage = await reader.read(["energy", "voltage"])
    assert [(address, values.show(value)) for address, value in overview] == [
        ("1-1:1.8.0", "12345.67 kWh"),
        ("1.6.0", "(1.5 kW, 2603171415)"),
        ("1.6*1", "000013,0"),
    ]
    assert str(energy) == "12345670 Wh"
    assert str(voltage) == "the meter's readout has no voltage (32.7.0)"
    assert b"P1" not in b"".join(meter.heard)


@in_loop
async def test_a_gateway_that_needs_the_parity_gets_it_after_silence():
    async with Stranger(WITH_PARITY) as meter, reading(meter, 2) as reader:
        assert "1.6.0" in await reader.overview()


@pytest.mark.parametrize("identification", [b"ZD5ME666-1003", b"ISK5ME382-1003", b"METER-1"])
@in_unhurried_loop
async def test_metersim_is_read_without_a_flag_whatever_its_identification(
    identification, monkeypatch
):
    monkeypatch.setattr("nodes.links.iec_line.LONGEST_REACTION_S", 0.05)
    script = {SIGN_ON: b"/%b\r\n" % identification, **METERSIM}
    async with Stranger(script) as meter, reading(meter) as reader:
        rows = await reader.read_profile("load_profile", datetime(2026, 3, 17), None)
        assert (await reader.read_profile("load_profile", None, None)).rows == ()
        assert (await reader.read_clock()).shown == datetime(2026, 3, 17, 14, 22, 31)
        with pytest.raises(Failure, match="which the MeterSim dialect lacks"):
            await reader.write("C.1.1", "x")
    assert rows.table().headings == (
        "time",
        "energy (Wh)",
        "voltage (V)",
        "current (A)",
        "power_factor",
    )
    assert rows.table().rows == (("2026-03-17T14:10:00", "30960", "230", "8.5", "0.92"),)


@pytest.mark.parametrize("echo", [False, True])
@in_loop
async def test_a_profile_comes_in_partial_blocks_with_a_repeat_and_several_headers(echo):
    last = block("(2)(3,5)\r\nP.01(2260701000000)(80)(15)(1)(2.5.0)(kW)\r\n(4)\r\n")
    script = {
        **LOGIN,
        b"\x01R6": [NAK, block(HEADER + "(1)(3.25)", b"\x04")],
        ACK: last[:-1] + b"\0",
        NAK: last,
    }
    async with Stranger(script, echo) as meter, reading(meter, zone=(60, "eu")) as reader:
        table = (await reader.read_profile("load_profile", None, None)).table()
    assert table.headings == ("time", "status", "1.5.0 (kW)", "energy (Wh)", "2.5.0 (kW)")
    assert table.rows == (
        ("2026-07-01T00:15:00+02:00", "0", "1", "3250", ""),
        ("2026-07-01T00:30:00+02:00", "0", "2", "3500", ""),
        ("2026-07-01T02:00:00+02:00", "128", "", "", "4"),
    )


@pytest.mark.parametrize(("answer", "count"), [(HEADER + "(1)(2)", 1), ("P.01(ERROR)", 0)])
@in_loop
async def test_a_meter_without_partial_blocks_is_asked_for_the_whole(answer, count):
    script = {**LOGIN, b"\x01R6": block("(ER01)"), b"\x01R5": block(answer)}
    async with Stranger(script) as meter, reading(meter) as reader:
        assert len((await reader.read_profile("load_profile", None, None)).rows) == count


@pytest.mark.parametrize("answer", [NAK, block("(ER02)"), b"\x01B0\x03q"])
@in_loop
async def test_a_password_that_was_not_acknowledged_is_not_sent_again(answer):
    async with Stranger({**LOGIN, b"\x01P1": answer}) as meter, reading(meter) as reader:
        for _ in range(2):
            with pytest.raises(Failure, match="password"):
                await reader.write("C.1.1", "x")
    assert b"".join(meter.heard).count(b"P1") == 1


@in_loop
async def test_a_password_that_met_silence_is_not_sent_again():
    async def hang_up(writer):
        writer.close()

    async with Stranger({**LOGIN, b"\x01P1": hang_up}) as meter, reading(meter) as reader:
        with pytest.raises(Unanswered, match="no answer to the password"):
            await reader.write("C.1.1", "x")
        await reader.open()
        with pytest.raises(Failure, match="so it is not sent again"):
            await reader.write("C.1.1", "x")


@in_unhurried_loop
async def test_a_sign_on_that_came_too_soon_after_the_readout_is_repeated(monkeypatch):
    monkeypatch.setattr("nodes.links.iec_line.LONGEST_REACTION_S", 0.5)  # TCP delays ACKs.
    script = {SIGN_ON: [MODE_C[SIGN_ON], b"", MODE_C[SIGN_ON]], READOUT: DATA}
    async with Stranger(script) as meter, reading(meter, dialect="standard") as reader:
        assert await reader.overview() == await reader.overview()
    assert meter.heard == [SIGN_ON, READOUT, SIGN_ON, SIGN_ON, READOUT]


@in_loop
async def test_a_bad_bcc_is_asked_for_again_three_times():
    bad = DATA[:-1] + b"?"
    async with Stranger({**MODE_C, READOUT: bad, NAK: bad}) as meter, reading(meter) as reader:
        with pytest.raises(Garbled, match="check character was wrong 4 times"):
            await reader.overview()
    assert meter.heard.count(NAK) == 3


def endless(first, octets, pause_s):
    async def send(writer):
        writer.write(first)
        while True:
            writer.write(octets)
            await writer.drain()
            await asyncio.sleep(pause_s)

    return send


@pytest.mark.parametrize(
    ("script", "timeout_s", "error"),
    [
        ({SIGN_ON: endless(b"", b"x" * 4096, 0)}, 0.1, Unanswered),
        ({**MODE_C, READOUT: endless(b"\x02", b"1", 0.08)}, 0.1, Unanswered),
        ({**MODE_C, READOUT: endless(b"", b"hello\r\n" * 20, 0.01)}, 0.1, Unanswered),
        ({**MODE_C, READOUT: endless(b"\x02", b"1" * 65536, 0)}, 20, Garbled),
        ({**MODE_C, READOUT: endless(b"", b"1(%b)\r\n" % (b"1" * 4000), 0)}, 20, Garbled),
        ({**MODE_C, READOUT: block("(1)", b"\x04"), ACK: block("(1)", b"\x04")}, 20, Garbled),
    ],
    ids=["noise", "trickle", "chatter", "block", "lines", "partial blocks"],
)
@in_unhurried_loop
async def test_an_endless_answer_is_given_up(script, timeout_s, error, monkeypatch):
    monkeypatch.setattr("nodes.readers.iec.exchanges.MAX_BLOCKS", 50)
    async with Stranger(script) as meter, reading(meter, timeout_s) as reader:
        with pytest.raises(error):
            await reader.overview()


@in_loop
async def test_garbage_is_only_ever_a_setback_or_a_failure():
    rng, failed = random.Random(3), 0
    pieces = [
        ACK,
        NAK,
        DATA,
        block(""),
        block(HEADER + "(x"),
        block("0.9.1(9)"),
        command("P0", "()"),
        b"!\r\n",
        b"(1)\r\n",
        b"/A\r\n",
    ]

    async def babble(writer):
        writer.write(
            b"".join(rng.choice(pieces) + rng.randbytes(rng.choice([0, 0, 0, 2])) for _ in range(4))
        )
        writer.close()

    for script in ({b"": babble}, {**MODE_C, b"": babble}, {**LOGIN, b"": babble}):
        async with Stranger(script) as meter:
            for _ in range(40):
                async with reading(meter) as reader:
                    work = rng.choice(
                        [
                            reader.overview,
                            reader.read_clock,
                            lambda: reader.read_profile("P.01", None, None),
                        ]
                    )
                    try:
                        await work()
                    except (Setback, Failure):
                        failed += 1
    assert failed > 60


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (block("(ERROR)"), "refused: ERROR"),
        (ACK, "holds no profile"),
        (block(HEADER + "(1)(2)\r\n(1)(2)(3)(4)\r\n"), "more values than its header"),
        (block(HEADER + "(0.4x2)(2)\r\n"), "is no number"),
    ],
)
@in_loop
async def test_a_refused_or_garbled_profile_gives_no_rows(answer, cause):
    async with Stranger({**LOGIN, b"\x01R": answer}) as meter, reading(meter) as reader:
        with pytest.raises((Failure, Garbled), match=cause):
            await reader.read_profile("load_profile", None, None)


@in_loop
async def test_a_cell_of_a_profile_keeps_its_own_unit():
    answer = block("P.01(2601010015)(0)(15)(1)(1.8.0)()\r\n(12.5*kWh)\r\n(---)\r\n")
    async with Stranger({**LOGIN, b"\x01R": answer}) as meter, reading(meter) as reader:
        table = (await reader.read_profile("load_profile", None, None)).table()
    assert (table.headings[2], [row[2] for row in table.rows]) == ("energy (Wh)", ["12500", ""])


@in_loop
async def test_no_other_register_is_taken_for_the_one_that_was_asked():
    readout = "7-0:1.8.0(55.5*m3)\r\n1-2:1.8.0(9*kWh)\r\n1-0:1.8.0(123.456*kWh)\r\n!\r\n"
    script = {**LOGIN, READOUT: block(readout), b"\x01R1": block("1.8.2(777*kWh)")}
    async with Stranger(script) as meter, reading(meter) as reader:
        energy, gas, tariff = await reader.read(["energy", "7-0:1.8.0", "1.8.1"])
    assert (str(energy), str(gas)) == ("123456 Wh", "55.5 m3")
    assert str(tariff) == "the meter answered the read of 1.8.1 with '1.8.2(777*kWh)'"


@in_loop
async def test_rows_in_utc_are_chosen_by_a_clock_in_local_time(wall):
    wall[0] = datetime(2026, 3, 17, 12, 22, tzinfo=UTC)
    rows = "P.01(2260317110000)(0)(15)(1)(1.8.0)(kWh)\r\n" + "(1)\r\n" * 6
    script = {
        **LOGIN,
        command("R1", "0.9.1()"): block("0.9.1(14:22:00)"),
        command("R1", "0.9.2()"): block("0.9.2(26-03-17)"),
        b"\x01R6": block(rows),
    }
    async with Stranger(script) as meter, reading(meter) as reader:
        found = await read_profile(reader, ReadProfile(last_s=3600))
    assert [row[0] for row in found.table().rows] == [
        f"2026-03-17T{time}:00+00:00" for time in ("11:30", "11:45", "12:00", "12:15")
    ]
