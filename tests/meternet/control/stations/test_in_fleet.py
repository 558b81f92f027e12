"""The control API of a fleet beside its files."""

import signal
import socket

import pytest

from tests.meternet.cli.charging import chargers, until
from tests.meternet.control.clients import HttpClient, Refused
from tests.meternet.control.stations.depot import depot_in, listed


def test_config_json_opens_the_port_and_reloads_keep_what_was_done_through_it(tmp_path):
    login = {"enabled": True, "type": "basic-auth", "username": "admin", "password": "hunter2"}
    server = {"enabled": True, "version": "2.0", "options": {"port": 0}, "authentication": login}
    with depot_in(tmp_path) as depot:
        depot.template("held", autoStart=False)
        depot.configure({"old": 3, "held": 1}, uiServer=server)
        with depot.running():
            connections = depot.central.connections
            depot.command.says("not HTTP/2")
            with pytest.raises(Refused, match="401"):
                HttpClient(depot.url, user="other", password="hunter2").call("listTemplates")
            client = HttpClient(depot.url, user="admin", password="hunter2")
            moved = {"supervisionUrls": depot.url_of("/added")}
            for procedure, payload in (
                (
                    "addChargingStations",
                    {"template": "old", "numberOfStations": 1, "options": moved},
                ),
                ("deleteChargingStations", {"hashIds": ["OLD-00001"]}),
                ("stopChargingStation", {"hashIds": ["OLD-00002"]}),
                ("setSupervisionUrl", {"hashIds": ["OLD-00003"], "url": depot.url_of("/set")}),
            ):
                assert client.call(procedure, **payload)["status"] == "success"
            until(lambda: set(connections) == {"/set/OLD-00003", "/added/OLD-00004"})

            depot.template("old", ocppVersion="2.0.1")
            depot.configure({"old": 5, "held": 1}, uiServer=server)
            paths = ("/set/OLD-00003", "/added/OLD-00004", "/home/OLD-00005")
            until(
                lambda: (
                    {path: each.subprotocol for path, each in connections.copy().items()}
                    == dict.fromkeys(paths, "ocpp2.0.1")
                ),
                lambda: depot.command.said,
            )
            assert {id: each["started"] for id, each in listed(client).items()} == {
                "OLD-00002": False,
                "HELD-00001": False,
                **dict.fromkeys(("OLD-00003", "OLD-00004", "OLD-00005"), True),
            }
            depot.command.process.send_signal(signal.SIGINT)
            assert depot.command.end() == 130


def test_stations_run_with_a_caution_if_only_their_file_asks_for_a_port_that_is_taken(tmp_path):
    with depot_in(tmp_path) as depot, socket.create_server(("127.0.0.1", 0)) as taken:
        options = {"host": "127.0.0.1", "port": taken.getsockname()[1]}
        depot.template("held", autoStart=False)
        depot.configure({"held": 1}, uiServer={"enabled": True, "options": options})
        with chargers(tmp_path, "--config", "config.json") as command:
            command.says("'uiServer' has no effect")
            until(lambda: set(depot.central.connections) == {"/home/HELD-00001"})
