import random
import socket
import time
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pytest

from meternet.dlms import BadAnswer, MeterError, Quantity, Refused, Unreachable, connect
from nodes.hes import line
from tests.nodes.hes import stranger as s
from tests.nodes.hes.stranger import stranger

GAS = "7.0.3.0.0.255"
OBJECTS = (s.ASSOCIATION, 15), (s.ENERGY, 4), (GAS, 3)
METER = {
    (1, s.NAME, 2): s.octets(b"XYZ0000000000001"),
    (15, s.ASSOCIATION, 2): s.object_list(*((class_id, name) for name, class_id in OBJECTS)),
    (4, s.ENERGY, 2): s.u32(1234),
    (4, s.ENERGY, 3): s.scaler_unit(1, 30),
    (3, s.VOLTAGE, 2): s.f32(230.1),
    (3, s.VOLTAGE, 3): s.scaler_unit(0, 35),
    (3, GAS, 2): s.u32(56780),
    (3, GAS, 3): s.scaler_unit(-3, 13),
}
VOLTS = Quantity(Decimal("230.1"), "V")
AARQ, GET, SET, ACTION = 0x60, 0xC0, 0xC1, 0xC3


def test_a_stranger_is_never_tried_with_the_test_credentials():
    with stranger(METER, password=b"secret") as other:
        with connect(other.url) as meter:
            assert (meter.client, meter.read("voltage")) == (16, VOLTS)
        for security, secret in ("lls", "password"), ("hls-gmac", "keys"):
            with pytest.raises(
                MeterError, match=f"no meternet meter, so {security} needs its {secret}"
            ):
                connect(other.url, security=security)
    assert [client for client, _ in other.services(AARQ)] == [16, 16, 16]
    assert not any(b"12345678" in apdu for _, apdu in other.requests)


def test_a_wrong_password_is_tried_once_and_refused_by_name_without_user_information():
    with stranger(METER, password=b"secret") as other, pytest.raises(Refused) as refused:
        connect(other.url, password="hunter2")
    assert refused.value.reasons == ("rejected-permanent", "authentication-failure")
    assert "hunter2" not in str(refused.value)
    assert [client for client, _ in other.requests] == [32]


def test_classes_come_from_the_object_list_which_is_read_once():
    with stranger(METER) as other, connect(other.url) as meter:
        assert str(meter.read("energy")) == "12340 Wh"  # An Extended register, unlike ours.
        assert str(meter.read(GAS)) == "56.780 m3"
        assert meter.read(f"{GAS}/scaler_unit") == (-3, 13)
    assert sum(s.code(s.ASSOCIATION)[2:] in apdu for _, apdu in other.requests) == 1


def test_a_class_that_is_given_needs_no_object_list():
    with stranger(METER | {(15, s.ASSOCIATION, 2): s.DENIED}) as other, connect(other.url) as meter:
        assert str(meter.read(f"3/{GAS}/2")) == "56.780 m3"
        with pytest.raises(Refused, match=f"the read of {GAS} refused: object-undefined"):
            meter.read(GAS)


@pytest.mark.parametrize("version", [0, 1, 3])
def test_the_object_list_of_each_version_gives_the_same_rights(version):
    listed = {(15, s.ASSOCIATION, 2): s.object_list((15, s.ASSOCIATION), version=version)}
    with stranger(listed) as other, connect(other.url) as meter:
        (only,) = meter.objects()
    assert (only.readable, only.writable, only.methods) == ((2,), (), (1,))


def test_in_version_3_an_access_mode_is_a_set_of_bits():
    listed = s.object_list((15, s.ASSOCIATION), version=3)
    listed = listed.replace(s.i8(2) + s.enum(1), s.i8(2) + s.enum(0b110))
    with stranger({(15, s.ASSOCIATION, 2): listed}) as other, connect(other.url) as meter:
        (only,) = meter.objects()
    assert (only.readable, only.writable) == ((), (2,))


@pytest.mark.parametrize(
    "refusal",
    [lambda apdu: b"\xd8\x01\x02", lambda apdu: b"\xc4\x01" + apdu[2:3] + b"\x01\xfa"],
    ids=["exception", "other-reason"],
)
def test_a_meter_that_agrees_to_lists_and_refuses_them_is_read_one_by_one(refusal):
    def meddle(apdu):
        return refusal(apdu) if apdu[:2] == b"\xc0\x03" else None

    with stranger(METER, meddle=meddle) as other, connect(other.url) as meter:
        voltage, current = meter.read_each("voltage", "current")
    assert (voltage, current.reasons) == (VOLTS, ("object-undefined",))


def test_a_register_is_never_given_without_its_scaler():
    with (
        stranger(METER | {(3, s.VOLTAGE, 3): s.DENIED}) as other,
        connect(other.url) as meter,
        pytest.raises(Refused, match="the scaler_unit of voltage refused: read-write-denied"),
    ):
        meter.read("voltage")


@pytest.mark.parametrize(("sent", "opposite"), [(-120, False), (120, True)])
def test_the_deviation_is_read_and_written_with_either_sign(sent, opposite):
    noon = datetime(2024, 7, 1, 12, tzinfo=timezone(timedelta(hours=2)))
    with (
        stranger({(8, s.CLOCK, 2): s.time(noon, sent)}) as other,
        connect(other.url, opposite_deviation=opposite) as meter,
    ):
        assert meter.read("clock") == datetime(2024, 7, 1, 10, tzinfo=UTC)
        meter.write("clock", noon)
    assert other.written == [s.time(noon, sent, hundredths=0, weekday=1)]


def test_a_register_is_written_as_it_is_read():
    with stranger(METER) as other, connect(other.url) as meter:
        for value in meter.read(GAS), "1.5 m3", 2, 0.001:
            meter.write(GAS, value)
        for value, message in [
            (Decimal("0.0001"), "it counts in steps of 0.001 m3"),
            ("1 kg", "its unit is m3"),
            (-1, "a whole number from 0 to 4294967295"),
            ("1e999999", "expected a number"),
            (None, "expected a number"),
        ]:
            with pytest.raises(ValueError, match=message):
                meter.write(GAS, value)
    assert other.written == [s.u32(56780), s.u32(1500), s.u32(2000), s.u32(1)]


def test_a_connection_that_the_meter_dropped_is_made_again_and_a_command_sent_once():
    with stranger(METER) as other, connect(other.url) as meter:
        other.hang_up()
        assert meter.read("voltage") == VOLTS
        other.hang_up()
        time.sleep(0.6)
        meter.invoke("clock", "shift_time", 30)
    assert [apdu[-3:] for _, apdu in other.services(ACTION)] == [s.i16(30)]


def test_a_command_whose_answer_is_lost_is_in_doubt_and_not_repeated():
    def meddle(apdu):
        return other.hang_up() or b"" if apdu[0] == ACTION else None

    with stranger(METER, meddle=meddle) as other, connect(other.url) as meter:
        with pytest.raises(Unreachable, match="; shift_time may have been carried out"):
            meter.invoke("clock", "shift_time", 30)
        assert meter.read("voltage") == VOLTS
    assert len(other.services(ACTION)) == 1


def test_silence_and_a_closed_port_are_unreachable():
    with (
        stranger({}, meddle=lambda apdu: b"") as other,
        pytest.raises(Unreachable, match=r"no answer to the association request within 0\.1 s"),
    ):
        connect(other.url, timeout_s=0.1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(Unreachable, match="cannot connect: connection refused"):
            connect(f"dlms://127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.parametrize(("size", "error"), [(1, "not ended after 200 blocks"), (60_000, "bytes")])
def test_an_answer_without_end_is_cut_off(size, error, monkeypatch):
    def meddle(apdu):
        if apdu[0] != GET:
            return None
        number = 1 + (int.from_bytes(apdu[3:]) if apdu[1] == 2 else 0)
        head = b"\xc4\x02" + apdu[2:3] + b"\x00" + number.to_bytes(4) + b"\x00"
        return head + s.length(size) + bytes(size)

    monkeypatch.setattr(line, "MAX_ANSWERS", 200)
    with (
        stranger({}, meddle=meddle) as other,
        connect(other.url, security="none") as meter,
        pytest.raises(BadAnswer, match=error),
    ):
        meter.read("serial_number")


def test_damaged_answers_raise_nothing_but_the_clients_own_errors():
    rng, failures = random.Random(1), 0
    noon = datetime(2024, 7, 1, 12)
    attributes = s.load_profile(s.array(*s.quarter_hours(noon, 2, 0)), s.time(noon, 0)) | METER
    sound = s.Stranger(attributes)

    def meddle(apdu):
        answer = bytearray(sound.answer(16, apdu))
        if rng.random() < 0.3:
            answer[rng.randrange(len(answer))] = rng.choice([0, 1, 2, 255, rng.randrange(256)])
        return bytes(answer)

    with stranger({}, meddle=meddle) as other:
        for work in [
            lambda meter: meter.read("clock", "voltage", GAS),
            lambda meter: meter.objects(),
            lambda meter: meter.profile(last=timedelta(days=1)).table(),
            lambda meter: meter.profile(start=noon.replace(tzinfo=UTC), columns=["energy"]),
        ] * 50:
            try:
                with connect(other.url) as meter:
                    work(meter)
            except MeterError:
                failures += 1
    assert 20 < failures < 200


@pytest.mark.parametrize(
    ("url", "options", "message"),
    [
        ("127.0.0.1:4059", {}, "a URL starts with dlms://"),
        ("dlms://", {}, "names no host"),
        ("dlms://127.0.0.1:0", {}, "a port from 1 to 65535"),
        ("dlms://::1", {}, "brackets around an IPv6 address"),
        ("dlms://[::1", {}, "brackets around an IPv6 address"),
        ("dlms://a..b", {}, "is not a host name"),
        ("dlms://me:hunter2@127.0.0.1", {}, "only a host and a port"),
        ("dlms:///dev/null", {}, "only a serial port has a path"),
        ("dlms+hdlc://127.0.0.1", {"client": 200}, "a client address runs from 1 to 126"),
        ("dlms://127.0.0.1", {"security": "high"}, "none, lls or hls-gmac, not 'high'"),
        ("dlms://127.0.0.1", {"encryption_key": "hunter2"}, "16 bytes, which is 32 hex digits"),
        ("dlms://127.0.0.1", {"encryption_key": bytes(16)}, "give both"),
        ("dlms://127.0.0.1", {"system_title": "00"}, "a system title has 8 bytes"),
        ("dlms://127.0.0.1", {"password": ""}, "a password has 1 to 64 bytes"),
        ("dlms://127.0.0.1", {"ciphering": "glo"}, "service, general or dedicated"),
        ("dlms://127.0.0.1", {"timeout_s": float("nan")}, "the timeout must be more than 0"),
    ],
)
def test_a_bad_argument_is_explained_without_repeating_a_secret(url, options, message):
    with pytest.raises(ValueError, match=message) as error:
        connect(url, **options)
    assert "hunter2" not in str(error.value)
