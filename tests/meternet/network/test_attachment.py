"""`meternet up --attach`, on a "machine" that is a network namespace of the test's own."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from meternet.errors import MachineLacks
from meternet.network import attachment, linux
from meternet.network.machine import Machine as Held
from meternet.spec.load import load_live
from tests.meternet.harness import METERNET, needs, until
from tests.meternet.live_harness import Up
from tests.meternet.own_software import HEAD_END, LINKS, NODES, assert_the_fleet_was_read

pytestmark = [
    pytest.mark.patient,
    pytest.mark.skipif(os.geteuid() != 0, reason="needs root"),
    *map(needs, ("ip", "nsenter", "unshare", "ping")),
]

FLEET = f"keys: unique\nnodes:\n    hes: {{kind: hes}}{NODES}\nlinks:{LINKS}\n"
PAIR = "nodes: {a: {kind: host}, b: {kind: host}}\nlinks: {wire: {between: [a, b]}}\n"
SERVE = *METERNET, "serve", "meter", "--port", "4059"
# Unlike a node in all that a node sets for itself. Its default routes and a VPN's are no obstacle.
SETUP = """
ip link set lo up
echo 1 > /proc/sys/net/ipv4/ip_forward
echo 1 > /proc/sys/net/ipv6/conf/all/forwarding
echo 1 > /proc/sys/net/ipv4/conf/all/rp_filter
ip tuntap add lan mode tun
ip link set lan addrgenmode none up
ip address add 192.0.2.2/24 dev lan
ip route add default dev lan
ip route add 128.0.0.0/1 dev lan
ip -6 route add default dev lan
"""


class Machine:
    def __init__(self):
        command = "unshare", "--net", "sh", "-c", "echo; exec cat"
        self.holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.holder.stdout.readline()
        self.namespace = Path(f"/proc/{self.holder.pid}/ns/net")
        self.sh(SETUP)

    @property
    def enter(self):
        """Every command of these tests goes through here."""
        assert self.namespace.readlink() != Path("/proc/self/ns/net").readlink()
        return "nsenter", f"--net={self.namespace}"

    def sh(self, script, **environment):
        words, env = [*self.enter, "sh", "-ec", script], os.environ | environment
        return subprocess.run(words, env=env, stdout=subprocess.PIPE, text=True, check=True).stdout

    def up(self, folder, topology, *flags, command=METERNET, env=None):
        return Up(folder, topology, *flags, command=(*self.enter, *command), env=env)

    def inside(self, work):
        """On a thread that has moved there."""
        assert self.enter

        def moved():
            with self.namespace.open("rb") as namespace:
                linux.setns(namespace.fileno())
            return work()

        with ThreadPoolExecutor() as thread:
            return thread.submit(moved).result()

    def call(self, up, procedure, **payload):
        answer = self.inside(lambda: up.call(procedure, **payload))
        assert answer["status"] == "success", answer
        return answer

    def sent(self, device):
        return json.loads(self.sh(f"ip -s -j link show {device}"))[0]["stats64"]["tx"]

    def state(self):
        routes = "ip -4 route show table all; ip -6 route show table all; ip rule"
        return set(self.sh(f"ip -o link; ip -o address; {routes}").splitlines()) | self.sysctls()

    def sysctls(self):
        """Those that can be set; others are counts."""
        return set(self.sh("find /proc/sys/net -perm -600 -type f | xargs grep -s . || :").split())


@pytest.fixture
def machine(namespaces):
    machine = Machine()
    with machine.holder:
        yield machine


def refusal(up):
    said = " ".join(up.wait(3).output.split())
    assert not up.out.exists()
    return said


def read_the_fleet(machine, up):
    return machine.sh(shlex.join(HEAD_END), METERNET_NODES=str(up.out / "nodes.json"))


@pytest.fixture(scope="module")
def visit(namespaces, tmp_path_factory):
    """What was seen of a machine in the place of the HES, from before the start to after Ctrl-C."""
    machine, folder, seen = Machine(), tmp_path_factory.mktemp("attach"), SimpleNamespace()
    with machine.holder:
        seen.before, sysctls = machine.state(), machine.sysctls()
        with machine.up(folder, FLEET, "--attach", "hes", env={"SUDO_UID": "65534"}) as up:
            up_at = time.monotonic()
            seen.changed_sysctls = machine.sysctls() ^ sysctls
            seen.route = machine.sh("ip -6 route show fd00::/64")
            seen.second = refusal(machine.up(folder, PAIR, "--attach", "a"))
            machine.sh("ping -c 1 -W 0.1 192.0.2.1 || :")  # nothing reads `lan`
            until(lambda: time.monotonic() > up_at + 1, "the time of a first solicitation")
            seen.idle, seen.lan = machine.sent("meternet0"), machine.sent("lan")
            machine.call(up, "changeLink", link="backhaul", set={"delay": "50ms"})
            seen.read = read_the_fleet(machine, up)
            seen.up = up.stop()
        seen.after = machine.state()
    return seen


def test_gurux_on_the_machine_reads_the_fleet_and_feels_a_raised_delay(visit):
    assert_the_fleet_was_read(visit.read, backhaul_s=0.050)


def test_ctrl_c_leaves_the_machine_as_it_was(visit):
    assert visit.after == visit.before


def test_only_the_new_interface_and_route_get_settings(visit):
    assert visit.changed_sysctls
    assert all("/meternet0/" in line for line in visit.changed_sysctls)
    assert "congctl reno" in visit.route


def test_an_idle_machine_sends_nothing(visit):
    assert visit.idle["packets"] == 0


def test_what_the_machine_drops_elsewhere_is_no_fault_of_the_run(visit):
    assert visit.lan["dropped"] > 0
    assert visit.up.summary["fidelity"]["overflowed_packets"] == 0


def test_the_user_behind_sudo_can_read_the_keys(visit):
    assert (visit.up.out / "nodes.json").stat().st_uid == 65534


def test_a_second_attachment_is_refused(visit):
    assert "fd00::/64, which is in use" in visit.second
    assert "one network at a time" in visit.second


def test_gurux_reads_over_ipv4_and_kill_9_leaves_nothing(machine, tmp_path):
    before = machine.state()
    with machine.up(tmp_path, FLEET, "--attach", "hes", "--set", "ip=v4") as up:
        assert_the_fleet_was_read(read_the_fleet(machine, up))
        assert "198.18.0.1/32" in machine.sh("ip address show meternet0")
        up.process.kill()
        until(lambda: not up.processes(), "the processes to go")
    until(lambda: machine.state() == before, "the interface to go")


def test_our_hes_reads_a_meter_on_the_machine_and_a_command_that_has_restarted(machine, tmp_path):
    topology = f"""
ip: v4
nodes:
  hes: {{kind: hes}}
  meter: {{kind: meter}}
  own: {{kind: host, role: meter, command: 'exec {shlex.join(SERVE)} --host $METERNET_ADDRESS'}}
links: {{cell: {{between: [hes, meter]}}, wire: {{between: [hes, own]}}}}
"""
    step = {"read": "serial_number", "retries": 0}

    def are_up():
        return all(node["state"] == "up" for node in machine.call(up, "listNodes")["nodes"])

    words = [*machine.enter, *SERVE, "--host", "0.0.0.0", "--meter-id", "outside"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as outside:
        try:
            with machine.up(tmp_path, topology, "--attach", "meter") as up:
                assert outside.stdout.readline()
                machine.call(up, "restartNode", node="own", **{"for": "1ms"})
                until(are_up, "the restart")
                read = machine.call(up, "runStep", step=step)["step"]["operations"]
                assert [(each["target"], each["state"]) for each in read] == [
                    ("meter", "ok"),
                    ("own", "ok"),
                ]
                assert read[0]["value"] == "outside"
                os.kill(up.pid_of("meter"), signal.SIGKILL)  # the process that holds its place
                up.wait_for("meter was killed").stop()
            assert outside.poll() is None
        finally:
            outside.kill()


@pytest.mark.parametrize(
    ("ip", "change", "named"),
    [
        ("v4", "address add 198.19.7.1/24 dev lan", "the address 198.19.7.1/24 on lan"),
        ("v4", "route add 198.0.0.0/8 dev lan table 1000", "a route to 198.0.0.0/8 in table 1000"),
        ("v6", "route add unreachable fd00::5", "a route to fd00::5/128 in table 254"),
    ],
)
def test_a_range_in_use_is_refused(machine, ip, change, named):
    plan = load_live("neighbourhood", [f"ip={ip}"], attached="hes").network
    machine.inside(lambda: attachment.check(plan))
    machine.sh(f"ip {change}")
    with pytest.raises(MachineLacks, match=f"which is in use: this machine has {named}. End"):
        machine.inside(lambda: attachment.check(plan))


def test_of_two_runs_that_start_at_once_only_one_gets_the_machine(machine):
    first = machine.inside(Held.hold)
    with pytest.raises(MachineLacks, match="attached to another network"):
        machine.inside(Held.hold)
    first.close()
    machine.inside(Held.hold).close()


def test_a_rule_that_would_take_the_packets_elsewhere_is_refused(machine, tmp_path):
    machine.sh("ip -6 route add default dev lan table 52; ip -6 rule add lookup 52")
    before = machine.state()
    said = " ".join(machine.up(tmp_path, PAIR, "--attach", "a").wait(3).output.split())
    assert "sends fd00::/64 to table 52" in said
    assert machine.state() == before


def test_a_user_who_is_not_root_is_told_what_to_do(machine, tmp_path):
    staged = sys.executable, "-P", str(Path(__file__).parents[1] / "machines.py"), "ordinary-user"
    said = refusal(machine.up(tmp_path, PAIR, "--attach", "a", command=(*staged, *METERNET)))
    assert "needs root. Run it with sudo" in said
