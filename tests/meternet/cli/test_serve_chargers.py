import base64
import json
import os
import re
import resource
import signal

import pytest
from typer.testing import CliRunner

from meternet.cli.main import app
from meternet.errors import MachineLacks
from tests.meternet.cli.charging import central_system, certified, chargers, until
from tests.meternet.harness import ROOT
from tests.meternet.spec.stations.files import LEAST, line_of, write


def test_a_fleet_follows_its_files_and_counts_its_calls_until_ctrl_c(tmp_path):
    old = tmp_path / "station-templates/old.json"
    new = write(old.with_name("new.json"), LEAST | {"baseName": "NEW", "ocppVersion": "2.0.1"})
    keys = LEAST | {"baseName": "OLD", "idTagsFile": "tags.json", "colour": "red"}
    write(old, keys)
    write(tmp_path / "tags.json", ["A"])

    def configure(olds, news):
        counts = {old.name: olds, new.name: news}
        config = {
            "supervisionUrls": [f"ws://{central.place}/a", f"ws://{central.place}/b"],
            "supervisionUrlDistribution": "round-robin",
            "log": {"statisticsInterval": 1},
            "performanceStorage": {"type": "jsonfile", "uri": "file:stats.json"},
            "stationTemplateUrls": [{"file": f, "numberOfStations": n} for f, n in counts.items()],
        }
        write(tmp_path / "config.json", config)

    with central_system() as central:
        configure(3, 1)
        flags = "--config", f"{tmp_path}/config.json", "--workers", "2", "--state", "state"
        with chargers(tmp_path, *flags) as fleet:
            fleet.says("All stations accepted: 4 after")
            assert f"Caution: {line_of(old, 'colour')}unknown key 'colour'" in fleet.said
            assert len(fleet.workers()) == 2
            assert {path: each.subprotocol for path, each in central.connections.items()} == {
                "/a/OLD-00001": "ocpp1.6",
                "/b/OLD-00002": "ocpp1.6",
                "/a/OLD-00003": "ocpp1.6",
                "/b/NEW-00001": "ocpp2.0.1",
            }
            assert central.ask("/a/OLD-00001", "ClearCache", {}) == {"status": "Accepted"}
            assert central.ask("/b/OLD-00002", "Dance", {}) == "NotImplemented"

            write(old, keys | {"power": "much"})
            fleet.says(f"the stations go on as before: {line_of(old, 'power')}power: ")
            assert len(central.connections) == 4

            configure(2, 2)
            write(old, keys | {"commandsSupport": {"incomingCommands": {"ClearCache": False}}})
            fleet.says("1 station added")
            until(lambda: fleet.said.count("All stations accepted: 4") == 2, lambda: fleet.said)
            until(lambda: "/a/OLD-00003" not in central.connections)
            until(lambda: central.ask("/b/OLD-00002", "ClearCache", {}) == "NotSupported")
            assert "/a/NEW-00002" in central.connections

            reloads = fleet.said.count("0 stations added, 2 changed, 0 removed")
            write(tmp_path / "tags.json", ["B"])
            until(lambda: fleet.said.count("0 stations added, 2 changed, 0 removed") > reloads)
            fleet.says("4 stations, 4 connected, 4 accepted")
            assert not json.loads((tmp_path / "stats.json").read_text())["final"]

            os.killpg(fleet.process.pid, signal.SIGINT)
            assert fleet.end() == 130

    stats = json.loads((tmp_path / "stats.json").read_text())
    assert (stats["format"], stats["final"], stats["stations"]["accepted"]) == (1, True, 4)
    assert 0 < stats["all_accepted_s"] < stats["elapsed_s"]
    commands = {(each["action"], each["direction"]): each for each in stats["commands"]}
    boots = commands["BootNotification", "sent"]
    assert boots["calls"] == boots["results"] == len(central.sent("BootNotification")) >= 5
    assert 0 < boots["latency_s"]["p50"] <= boots["latency_s"]["max"]
    assert commands["unknown", "received"]["errors"] == 1
    assert re.search(rf"BootNotification +{boots['calls']} +0 +0 +0 ", fleet.said)
    assert fleet.said.count("unknown key 'colour'") == 1
    assert len(list((tmp_path / "state").iterdir())) == 5


def test_stations_join_by_tls_with_a_password_and_do_not_outlive_a_killed_command(tmp_path):
    with (
        central_system(certified(tmp_path / "ours.pem")) as central,
        central_system(certified(tmp_path / "strange.pem")) as stranger,
        chargers(
            tmp_path,
            *("--url", f"wss://me:s%2Fecret@{central.place}/ocpp", "--ca", "ours.pem"),
            *("--url", f"wss://me:s%2Fecret@{stranger.place}/?key=secret", "--count", "8"),
            *("--ocpp", "2.0.1", "--template", "dc", "--compression", "--ping", "77"),
            *("--stats-interval", "0.1"),
        ) as fleet,
    ):
        fleet.says("8 stations, 4 connected, 4 accepted")
        fleet.says(f"certificate (wss://{stranger.place}/)")
        assert not stranger.connections
        headers = central.connections["/ocpp/DC-00001"].request.headers
        assert headers["Authorization"] == "Basic " + base64.b64encode(b"me:s/ecret").decode()
        assert "permessage-deflate" in headers["Sec-WebSocket-Extensions"]
        ping = {
            "component": {"name": "OCPPCommCtrlr"},
            "variable": {"name": "WebSocketPingInterval"},
        }
        found = central.ask("/ocpp/DC-00001", "GetVariables", {"getVariableData": [ping]})
        assert found["getVariableResult"][0]["attributeValue"] == "77"
        large = {"customData": {"vendorId": "v", "filling": os.urandom(25_000).hex()}}
        assert central.ask("/ocpp/DC-00001", "ClearCache", large) == {"status": "Accepted"}

        (worker,) = fleet.workers()
        os.kill(worker, signal.SIGSTOP)  # so that it cannot see its socket close
        fleet.process.kill()
        assert fleet.end() == -signal.SIGKILL
        until(lambda: not central.connections)
    assert fleet.said.count("TLS failed") == 1
    assert "ecret" not in fleet.said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ours.pem", "strange.pem"]


def test_silence_is_a_timeout_a_new_version_a_new_station_and_a_workers_death_a_failure(tmp_path):
    def commands():
        return json.loads((tmp_path / "s.json").read_text())["commands"]

    with central_system() as central:
        central.ignored.add("BootNotification")
        flags = "--timeout", "0.3", "--stats", "s.json", "--stats-interval", "0.1"
        write(tmp_path / "t.json", LEAST | {"reconnectExponentialDelay": True})
        with chargers(
            tmp_path, "--url", f"ws://{central.place}", "--template", "t.json", *flags
        ) as fleet:
            fleet.says("Connecting 1 station in 1 worker")
            (boots,) = until(commands, lambda: fleet.said)
            assert boots["timeouts"] == boots["calls"] > 0
            assert boots["latency_s"] is None

            central.ignored.clear()
            write(
                tmp_path / "t.json",
                LEAST | {"reconnectExponentialDelay": True, "ocppVersion": "2.0.1"},
            )
            until(lambda: "chargingStation" in central.sent("BootNotification")[-1][1])

            os.kill(*fleet.workers(), signal.SIGKILL)
            assert fleet.end() == 1
    assert "worker 1, which had 1 station, was killed by signal 9" in fleet.said
    assert json.loads((tmp_path / "s.json").read_text())["final"]


def test_too_few_open_files_are_the_machines_lack(monkeypatch):
    def refuse(*_):
        raise ValueError

    monkeypatch.setattr(resource, "getrlimit", lambda _: (300, 300))
    monkeypatch.setattr(resource, "setrlimit", refuse)
    flags = "--url", "ws://127.0.0.1:1", "--count", "100"
    with pytest.raises(MachineLacks, match="open files, and the limit is 300"):
        app(["serve", "chargers", *flags], standalone_mode=False)


def test_the_page_names_exactly_the_commands_flags():
    def flags(text):
        return set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)) - {"--help"}

    shown = CliRunner().invoke(app, ["serve", "chargers", "--help"], terminal_width=400).stdout
    assert flags((ROOT / "docs/ocpp-fleets.md").read_text("utf-8")) == flags(shown)
