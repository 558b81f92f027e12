import csv
import io
import os
import re
import signal
import subprocess
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from tests.meternet.dlms.served import KEYS, served
from tests.meternet.harness import METERNET, until
from tests.nodes.bench import TRANSPORTS
from tests.nodes.hes import stranger as s
from tests.nodes.hes.stranger import stranger

NOON = datetime(2024, 7, 1, 12)
LOG = "0.0.99.97.0.255"
HOSTILE = "=cmd|'/c calc'!A1\x1b[2J\n\u202e"
ODD = {
    (15, s.ASSOCIATION, 2): s.object_list((7, LOG), (1, "0.0.96.1.0.255")),
    (1, "0.0.96.1.0.255", 2): s.text(HOSTILE),
    (3, s.VOLTAGE, 2): s.f32(float("nan")),
    (3, s.VOLTAGE, 3): s.scaler_unit(0, 35),
    (3, s.ENERGY, 2): b"\x15" + (12345678901234567891).to_bytes(8),
    (3, s.ENERGY, 3): s.scaler_unit(-3, 30),
    (7, LOG, 3): s.array(s.column(8, s.CLOCK), s.column(1, "0.0.96.13.0.255")),
    (7, LOG, 2): s.array(
        s.structure(s.time(NOON, 0), s.text(HOSTILE)), s.structure(s.time(NOON, 0), s.i8(-5))
    ),
}


@pytest.fixture(scope="module")
def url():
    with served() as url:
        yield url


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_with_no_options_the_default_meter_gives_an_overview(read, transport):
    with served(transport) as url:
        status, out, err = read(url)
    assert (status, err) == (0, "")
    for line in r"serial_number +MNT00000001", r"relay +connected", r"voltage +2\d\d\.\d V":
        assert re.search(f"^{line}$", out, re.MULTILINE)


def test_reading_leaves_the_head_ends_invocation_counter_alone(read, url):
    assert read(url, "invocation_counter").out == read(url, "invocation_counter").out


def test_an_overview_says_what_it_left_out(read, url):
    status, out, err = read(url, "--client", "16")
    assert (status, out.split()[::2]) == (0, ["logical_device_name", "clock"])
    assert "left out as read-write-denied: serial_number, " in err
    assert "give --password" in err


def test_one_refused_item_does_not_lose_the_others(read, url):
    what = "1.2.3.4.5.6", "clock/time_zone", "0-0:96.1.0*255"
    assert read(url, *what) == (
        1,
        "clock/time_zone  0\n0-0:96.1.0*255   MNT00000001\n",
        "meternet: the read of 1.2.3.4.5.6 refused: object-undefined\n",
    )
    assert read(url, *what, "--json").json() == {
        what[0]: {
            "error": "the read of 1.2.3.4.5.6 refused: object-undefined",
            "reasons": ["object-undefined"],
        },
        what[1]: {"value": 0},
        what[2]: {"value": "MNT00000001", "hex": b"MNT00000001".hex()},
    }


def test_a_profile_is_the_same_as_csv_and_as_json(read, url):
    choice = "--entries", "2-4", "--columns", "time,energy"
    heading, *rows = csv.reader(io.StringIO(read(url, "profile", *choice).out))
    profile = read(url, "1.0.99.1.0.255", *choice, "--json").json()["1.0.99.1.0.255"]
    assert (heading, len(rows)) == (["time", "energy (Wh)"], 3)
    assert [column["unit"] for column in profile["columns"]] == ["", "Wh"]
    assert profile["rows"] == [{"time": time, "energy": int(energy)} for time, energy in rows]


def test_a_day_is_96_rows_by_span_and_by_date(read, url):
    lines = read(url, "load_profile", "--last", "24h").out.splitlines()
    day = str(datetime.fromisoformat(lines[-1][:10]).date() - timedelta(days=1))
    dated = read(url, "load_profile", "--start", day, "--end", day).out.splitlines()
    assert len(lines) == len(dated) == 1 + 96
    assert (dated[1][11:16], dated[-1][11:16]) == ("00:00", "23:45")


def test_objects_are_listed_with_this_clients_rights(read, url):
    pattern = r"^0\.0\.96\.3\.10\.255 +70 Disconnect control +0 +1-4 +{} +{} +relay$"
    assert re.search(pattern.format("-", "-"), read(url, "objects").out, re.MULTILINE)
    out = read(url, "objects", "--client", "1").out
    assert re.search(pattern.format("4", "1-2"), out, re.MULTILINE)
    listed = read(url, "objects", "--json", "--short-names").json()["objects"]
    assert [x["base_name"] for x in listed if x["class_id"] == 12] == [0xFA00]


def test_secrets_come_from_the_environment_and_are_never_echoed(read, url, monkeypatch):
    for name, key in KEYS.items():
        monkeypatch.setenv(f"METERNET_{name.upper()}", key)
    assert read(url, "0.0.40.0.0.255/3").out.endswith("(1, 1)\n")
    monkeypatch.setenv("METERNET_PASSWORD", "hunter2")
    endings = [
        read(url),
        read(url, "--security", "lls"),
        read(url, "--encryption-key", "hunter2"),
        read(url, "--password", "hex:hunter2"),
        read(url.replace("//", "//me:hunter2@")),
        read("--help"),
    ]
    assert [ended.status for ended in endings] == [2, 1, 2, 2, 2, 0]
    assert "authentication-failure" in endings[1].err
    assert not re.search("hunter2|0001020304|D0D1D2", str(endings), re.IGNORECASE)
    assert read(url, "--security", "lls", "--password", "hex:3132333435363738").status == 0


def test_a_meters_text_neither_drives_the_terminal_nor_becomes_a_formula(read):
    with stranger(ODD) as other:
        status, out, _ = read(other.url, "serial_number", LOG)
    spelled = r"=cmd|'/c calc'!A1\x1b[2J\n\u202e"
    assert status == 0
    assert out.splitlines() == [
        f"serial_number  {spelled}",
        "",
        "time,0.0.96.13.0.255",
        f"2024-07-01T12:00:00+00:00,'{spelled}",
        "2024-07-01T12:00:00+00:00,-5",
    ]


def test_json_is_valid_exact_and_plain_ascii(read):
    with stranger(ODD) as other:
        ended = read(other.url, "voltage", "energy", "serial_number", "--json")
    assert ended.json() == {
        "voltage": {"value": None, "unit": "V"},
        "energy": {"value": Decimal("12345678901234567.891"), "unit": "Wh"},
        "serial_number": {"value": HOSTILE},
    }
    assert re.fullmatch(r"[ -~\n]+", ended.out)


def test_rows_are_not_chosen_in_silence_from_what_turns_out_to_be_no_profile(read):
    gas = "7.0.3.0.0.255"
    with stranger(ODD | {(1, gas, 2): s.u8(1)}) as other:
        ended = read(other.url, gas, "--last", "1h")
    assert ended == (1, "", f"meternet: {gas} is no profile on this meter\n")


def test_what_was_read_before_the_meter_hung_up_is_kept(read):
    def meddle(apdu):
        return other.hang_up() or b"" if s.code(s.PROFILE)[2:] in apdu else None

    with stranger(ODD, meddle=meddle) as other:
        ended = read(other.url, "profile", "energy", "objects")
    assert ended == (
        1,
        "energy  12345678901234567.891 Wh\n",
        "meternet: no answer to the read of load_profile: connection closed by peer\n",
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["enrgy"], "unknown name 'enrgy'; did you mean 'energy'?"),
        (["objcts"], "did you mean 'objects'?"),
        (["1.0.1.8.0"], "did you mean '1.0.1.8.0.255'?"),
        (["clock/"], "an attribute's number or name must follow the /"),
        (["\x1b[2J"], r"unknown name '\x1b[2J'"),
        (["energy", "--last", "1h"], "need a profile"),
        (["--entries", "1"], "need a profile"),
        (["profile", "--last", "24"], "--last: 24 needs a unit"),
        (["profile", "--last", "0s"], "last must be more than 0s"),
        (["profile", "--last", "1h", "--entries", "1-2"], "in one way only"),
        (["profile", "--start", "noon"], "--start: expected an ISO 8601 time"),
        (["profile", "--start", "2030-01-02", "--end", "2030-01-01"], "is after end"),
        (["profile", "--start", "0001-01-01T00:00+01:00"], "not between the years"),
        (["profile", "--entries", "0-5"], "entries are counted from 1"),
        (["profile", "--entries", "a"], "--entries: expected positions"),
        (["profile", "--columns", "tme"], "did you mean 'time'?"),
        (["--timeout", "0s"], "the timeout must be more than 0"),
        (["--counter-object", "x"], "is not an OBIS code"),
        (["--logical-device", "0"], "a logical device runs from 1"),
    ],
)
def test_bad_input_is_refused_before_connecting(read, arguments, message):
    with stranger({}) as other:
        status, out, err = read(other.url, *arguments)
    assert (status, out, other.requests) == (2, "", [])
    assert message in err


def test_a_missing_serial_port_is_unreachable(read, tmp_path):
    status, _, err = read(f"dlms+hdlc://{tmp_path}/tty")
    assert status == 1
    assert "cannot connect: " in err


def test_a_closed_pipe_is_no_failure_and_a_full_disk_is(url):
    def ending(output):
        ended = subprocess.run([*METERNET, "read", url], stdout=output, stderr=subprocess.PIPE)
        return ended.returncode, ended.stderr

    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe, Path("/dev/full").open("w") as full:
        assert ending(pipe) == (0, b"")
        assert ending(full) == (1, b"meternet: cannot write the output: No space left on device\n")


def test_ctrl_c_ends_a_wait_quietly():
    with (
        stranger({}, meddle=lambda apdu: b"" if apdu[0] != 0x60 else None) as other,
        subprocess.Popen(
            [*METERNET, "read", other.url, "--client", "16", "--timeout", "10min"],
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        ) as command,
    ):
        until(lambda: len(other.requests) > 1, "a request")
        command.send_signal(signal.SIGINT)
        assert (command.wait(60), command.stderr.read().strip()) == (130, b"")
