"""`read`, `serve meter` and `bridge` with meters of IEC 62056-21 and ANSI C12."""

import json
import re
import signal
import socket
import subprocess
import time
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import pytest

from meternet.cli.findings import Findings, Value
from meternet.cli.read import poll
from meternet.dlms import MeterError
from meternet.spec.lone_meter import load_meter
from nodes.messages import ClockConfig, Identity
from nodes.meter.settings import metering_for
from nodes.metering.zone import Zone
from tests.meternet.cli.serving import listening, serving
from tests.meternet.dlms.served import served
from tests.meternet.harness import METERNET, PATIENCE_S

IEC = "iec62056-21"
HEADINGS = "time,status,energy (Wh),energy_export (Wh),reactive_energy (varh)"


def dialogue(port, *requests):
    """The lines of MeterSim's dialect, up to the last answer's end."""
    with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as connection:
        lines, file = [], connection.makefile(newline="")
        for request in requests:
            connection.sendall(request + b"\r\n")
            lines.append(file.readline())
            while request != b"/?!" and lines[-1] not in ("!\r\n", ""):
                lines.append(file.readline())
    return [line.removesuffix("\r\n") for line in lines]


@pytest.mark.parametrize(
    ("protocol", "transport", "scheme"),
    [(IEC, "serial", "iec"), ("c12.18", "tcp", "c1218"), ("c12.22", "udp", "c1222+udp")],
)
def test_the_printed_url_can_be_read_with_no_flag(tmp_path, read, protocol, transport, scheme):
    flags = "--protocol", protocol, "--meter-id", "4711"
    with serving(tmp_path, *flags, transport=transport) as meter:
        found = read(meter.url, "serial_number", "energy", "--json").json()
        assert "4711" in read(meter.url).out
    assert meter.url.startswith(f"{scheme}://")
    assert (found["serial_number"]["value"], found["energy"]["unit"]) == ("4711", "Wh")
    assert not list(tmp_path.iterdir())


def test_an_id_that_is_not_digits_is_the_identification_as_in_metersim(tmp_path):
    flags = "--protocol", IEC, "--meter-id", "ZD5ME666-667", "--interval-seconds", "10"
    with serving(tmp_path, *flags) as meter:
        lines = dialogue(meter.port, b"/?!", b"ACK050")
    assert lines[:2] == ["/ZD5ME666-667", "0.0.0(12345678)"]


@pytest.mark.parametrize(
    ("zone", "offset_min", "rules"),
    [
        ("<+03>-3", 180, "none"),
        ("CET-1CEST,M3.5.0,M10.5.0/3", 60, "eu"),
        ("EST5EDT,M3.2.0,M11.1.0", -300, "us"),
    ],
)
def test_a_served_iec_meter_has_the_hosts_zone_and_the_energy_of_any(zone, offset_min, rules):
    def config(*settings):
        return load_meter(Identity("meter", 1, "127.0.0.1", 0), None, {}, settings, None)

    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            iec, named = config(f"protocol={IEC}"), config(f"protocol={IEC}", "clock.utc_offset=0")
    finally:
        time.tzset()
    ours, dlms = metering_for(iec), metering_for(config())
    assert (ours.zone, metering_for(named).zone) == (Zone.under(rules, offset_min), Zone())
    with ours.at(now := dlms.now()), dlms.at(now):
        assert ours.energy() == dlms.energy()
    assert iec.inactivity_timeout_s is None


def test_a_table_prints_every_field_by_name(read):
    with served(protocol="c12.18") as url:
        text, found = read(url, "ST12"), read(url, "ST12", "ST1", "--json").json()
    assert (text.status, text.err) == (0, "")
    assert re.search(r"UOM_ENTRY\[0\]\.ID_CODE +0", text.out)
    assert found["ST12"]["fields"]["UOM_ENTRY"][0]["ID_CODE"] == 0
    assert found["ST1"]["fields"]["MFG_SERIAL_NUMBER"] == "MNT00000001"


@pytest.mark.parametrize("protocol", [IEC, "c12.22"])
def test_start_and_end_choose_the_same_rows_in_each_of_their_forms(read, protocol):
    end = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=3)
    ends = end - timedelta(hours=1), end
    local = [each.replace(tzinfo=None) + timedelta(hours=2) for each in ends]
    forms = [
        [each.isoformat() for each in local],
        [f"{each:%y%m%d%H%M}" for each in local],
        [each.isoformat() for each in ends],
    ]
    with served(protocol=protocol, clock=ClockConfig(utc_offset_min=120)) as url:
        found = [read(url, "load_profile", "--start", a, "--end", b) for a, b in forms]
        unnamed = read(url, "--last", "1h")
    heading, *rows = found[0].out.splitlines()
    assert (heading, len(rows)) == (HEADINGS, 5)
    assert rows[0].startswith(local[0].isoformat())
    assert found[0].out == found[1].out == found[2].out
    assert "its times are in UTC+02:00" in found[2].err
    assert "MNT00000001" in unnamed.out
    assert len(unnamed.out.partition(HEADINGS)[2].split()) == 4


def test_an_interval_polls_until_ctrl_c():
    with served(protocol=IEC) as url:
        command = [*METERNET, "read", url, "energy", "--interval", "0.2", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            polls = [json.loads(process.stdout.readline()) for _ in range(3)]
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE_S) == 130
    energies = [each["energy"]["value"] for each in polls]
    assert energies == sorted(energies)


def test_a_poll_that_has_worked_goes_on_after_a_refusal(capsys):
    good = Findings({"energy": Value(1, "1 Wh")})
    visits = Mock(side_effect=[good, MeterError("busy"), good, KeyboardInterrupt])
    with pytest.raises(KeyboardInterrupt):
        poll(visits, as_json=False, interval_s=0.01)
    assert capsys.readouterr() == ("energy  1 Wh\n\n" * 2, "meternet: busy\n")


@pytest.mark.parametrize("protocol", [IEC, "c12.18"])
def test_a_wrong_password_ends_a_poll_at_once(read, protocol):
    with served(protocol=protocol) as url:
        status, _, err = read(url, "load_profile", "--password", "1", "--interval", "0.1")
    assert (status, err.count("\n")) == (1, 1)
    assert "password" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ice://127.0.0.1:1", "iec://, c1218://, c1222:// or c1222+udp://"),
        ("iec://127.0.0.1:1 --client 16", "--client means nothing to iec://"),
        ("dlms://127.0.0.1:1 --user-id 3", "--user-id means nothing to dlms://"),
        ("iec://127.0.0.1:1 --baud 300", "--baud is for a serial port"),
        ("iec://127.0.0.1:1 --device-address a!", "letters, digits and spaces"),
        ("iec://127.0.0.1:1 --dialect metersym", "did you mean 'metersim'?"),
        ("iec://127.0.0.1:1 energy --last 1h", "need a profile"),
        ("iec://127.0.0.1:1 --interval 0", "--interval: "),
        ("iec://127.0.0.1:1 --start 2613010000", "or YYMMDDhhmm"),
        ("c1218://127.0.0.1:1 --security encrypted", "c12.18 takes clear or none"),
        ("c1218://127.0.0.1:1 --user meternet-reader", "at most 10"),
        ("c1218://127.0.0.1:1 --tables absent.txt", "cannot read absent.txt"),
        ("c1218://127.0.0.1:1 enrgy", "energy"),
        ("c1222:///dev/ttyUSB0", "only a serial port has a path, as in c1218:///dev/ttyUSB0"),
        ("c1222://127.0.0.1:1 --encryption-key 00", "--encryption-key"),
        ("c1222://127.0.0.1:1 --called-ap-title north", "--called-ap-title: "),
    ],
)
def test_a_mistake_is_named_before_any_meter_is_asked(read, arguments, message):
    status, out, err = read(*arguments.split())
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("protocol", [IEC, "c12.18", "dlms"])
def test_a_meter_on_a_serial_port_is_read_through_the_bridge(tmp_path, read, protocol):
    with served("serial", protocol=protocol) as url:
        command = "bridge", url.partition("://")[2], "--protocol", protocol, "--port", "0"
        with listening(tmp_path, *command) as bridge:
            for _ in range(2):
                status, out, err = read(bridge.url, "serial_number", "profile", "--last", "1h")
                assert (status, err, "MNT00000001" in out) == (0, "", True)
                assert len(out.partition(HEADINGS)[2].split()) == 4
            bridge.process.send_signal(signal.SIGINT)
            assert bridge.process.wait(PATIENCE_S) == 130


def test_a_bridge_without_its_device_says_so(command):
    ended = command("bridge", "/dev/no-such-probe")
    assert ended.returncode == 3
    assert ended.stderr == "meternet: cannot open /dev/no-such-probe: no such file or directory\n"
