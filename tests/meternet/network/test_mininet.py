"""The network is a real Mininet, so Mininet's own calls work on it."""

import asyncio
import io

import pytest
from mininet.cli import CLI
from mininet.log import lg
from mininet.net import Mininet

from meternet.network.net import Network
from meternet.spec.load import load_scenario
from tests.meternet.harness import fleet, needs

pytestmark = pytest.mark.patient


def on_network(tmp_path, action):
    async def main():
        (tmp_path / "s.yaml").write_text(fleet("  - wait: 0"))
        network = Network(load_scenario(tmp_path / "s.yaml").network, 0, print)
        try:
            await network.claim()
            await network.boot(tmp_path, tmp_path)
            return action(network)
        finally:
            network.stop()

    return asyncio.run(main())


@needs("bash")
def test_a_node_opens_a_shell_only_when_asked_and_keeps_it(tmp_path, namespaces):
    def action(network):
        assert isinstance(network, Mininet)
        assert not any(host.shell for host in network.hosts)
        network["meter-1"].cmd("kept=yes")
        assert network["meter-1"].cmd("echo $kept $HOSTNAME").split() == ["yes", "meter-1"]
        assert network["ap"].pexec(["sh", "-c", "echo $0; exit 4", "x"]) == ("x\n", "", 4)
        assert [host.name for host in network.hosts if host.shell] == ["meter-1"]

    on_network(tmp_path, action)


@needs("bash")
@needs("ping")
def test_ping_all_and_the_cli_reach_every_node(tmp_path, namespaces, monkeypatch):
    printed = io.StringIO()
    monkeypatch.setattr(lg.handlers[0], "stream", printed)
    monkeypatch.setattr(CLI, "readlineInited", True)  # keeps no history file
    (tmp_path / "script").write_text("net\nhes ping -c 1 meter-2\n")

    def action(network):
        assert network.pingAll() == 0
        with (tmp_path / "script").open() as stdin:
            stdin.read()
            CLI(network, stdin=stdin, script=str(tmp_path / "script"))

    on_network(tmp_path, action)
    assert "(12/12 received)" in printed.getvalue()
    assert "hes backhaul:ap:backhaul:hes" in printed.getvalue()
    assert "64 bytes from fd00::4" in printed.getvalue()
