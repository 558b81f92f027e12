"""One network, as `meternet.up` hands it over and as `meternet exec` reaches it."""

import os
import signal
import subprocess
import sys
import time

import pytest
from mininet.net import Mininet

import meternet as api
from tests.meternet.harness import METERNET, PATIENCE_S, needs, until
from tests.meternet.live.street import street, unique
from tests.meternet.pseudo_terminal import CTRL_C, Terminal

pytestmark = [pytest.mark.patient, needs("bash"), needs("ping")]

HES = unique("hes")


@pytest.fixture(scope="module")
def net(tmp_path_factory, namespaces):
    folder = tmp_path_factory.mktemp("live")
    (folder / "street.yaml").write_text(street(HES))
    with api.up(folder / "street.yaml", out=folder / "out", seed=5, port=0) as network:
        yield network
    assert (network.results.seed, network.results.folder) == (5, folder / "out")


def exec_in(net, node, *command):
    return [*METERNET, "exec", "--pid", str(net.pid), node, "--", *command]


def test_it_is_a_mininet_whose_hosts_run_commands(net):
    assert isinstance(net, Mininet)
    assert sorted(net) == ["ap", HES, "meter-1", "meter-2"]
    assert net.url.startswith("http://127.0.0.1:")
    assert net["ap"].cmd("echo $HOSTNAME").strip() == "ap"
    assert net["ap"].pexec(["sh", "-c", "echo $0 >&2; exit 4", "x"]) == ("", "x\n", 4)
    assert net["ap"].pexec("getent hosts meter-1")[0].split()[0] == net["meter-1"].IP()
    with pytest.raises(api.MeternetError, match="written when the network ends"):
        _ = net.results


def test_pings_meet_cuts_and_delays(net):
    (link,) = net.linksBetween(net["ap"], net["meter-2"])
    assert net.pingAll() == 0
    net.configLinkStatus("ap", "meter-2", "down")
    assert (link.status(), net.pingAll()) == ("(DOWN DOWN)", 50)  # 6 of 12 hold meter-2
    net.configLinkStatus("ap", "meter-2", "up")
    net.change_link(("ap", "meter-2"), up={"delay": "120ms"})
    (_, _, (_, received, least_ms, *_)), _ = net.pingFull([net[HES], net["meter-2"]])
    assert (link.status(), received) == ("(OK OK)", 1)
    assert least_ms >= 120
    net.change_link("field", delay="1ms")


def test_a_link_that_loses_everything_does_not_hold_up_the_pings(net):
    net.change_link("backhaul", loss="100%")
    began_at = time.monotonic()
    assert net.pingAll() == 50
    assert time.monotonic() - began_at < 30  # Mininet's own would wait 6 times 10 s
    net.change_link("backhaul", loss="0%")


def test_pings_do_not_overflow_a_short_queue(net):
    net.change_link("field", rate="50kbit", queue="1 packet")
    assert net.pingAll() == 0
    net.change_link("field", rate="unlimited", queue="100 packets")


def test_a_step_returns_passed_or_not_and_a_wrong_one_raises(net):
    assert net.step(write={"object": "0.0.96.1.1.255", "value": "no: 1"}).succeeded == 2
    step = net.step("{read: 0.0.96.1.1.255, targets: meter-2, expect: {value: other}}")
    assert (step.passed, [each.value for each in step.operations]) == (False, ["no: 1"])
    assert net.step_state(step.number) == step
    with pytest.raises(api.MeternetError, match="did you mean 'read'"):
        net.step(raed="energy")


def test_a_restart_ends_a_nodes_shell_and_the_next_command_enters_its_successor(net):
    meter = net["meter-1"]
    before = meter.pid
    meter.sendCmd("kept=yes; sleep 600")
    net.restart("meter-1", "1s")
    with pytest.raises(api.MeternetError, match="the node has stopped"):
        meter.waitOutput()
    until(lambda: meter.pid not in (None, before), "the power")
    assert meter.cmd("echo $HOSTNAME $kept").split() == ["meter-1"]


def test_what_cannot_work_says_why(net):
    for call in (net.iperf, lambda: net.addHost("h"), lambda: net["ap"].setIP("10.0.0.1")):
        with pytest.raises(api.MeternetError, match="is not available: "):
            call()
    with pytest.raises(api.MeternetError, match="use change_link"):
        net.links[0].intf1.config(delay="500ms")
    with pytest.raises(api.MeternetError, match="no link joins"):
        net.configLinkStatus(HES, "meter-1", "down")


def test_exec_finds_the_network_and_passes_streams_status_and_environment(net):
    environment = net.call("locateNode", node=HES)["environment"]
    script = 'cat; hostname; printenv "$@" >&2; exit 7'
    command = [*METERNET, "exec", HES, "--", "sh", "-c", script, "sh", "OWN", *environment]
    env = os.environ | {"OWN": "kept"}
    done = subprocess.run(command, input=b"\xff\0", capture_output=True, env=env)
    assert (done.returncode, done.stdout) == (7, b"\xff\0" + f"{HES}\n".encode())
    assert environment
    assert done.stderr.decode().splitlines() == ["kept", *environment.values()]


def test_exec_passes_on_a_signal(net):
    script = "import signal, sys, time; signal.signal(15, lambda *_: sys.exit(9))\n"
    command = exec_in(net, "ap", sys.executable, "-uc", script + "print(); time.sleep(600)")
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 9


def test_exec_without_a_command_is_a_shell_with_job_control_that_gives_the_terminal_back(
    net, tmp_path
):
    caller = ["sh", "-c", '"$@"; echo status $?; read x; echo read $x', "sh", *exec_in(net, "ap")]
    with Terminal(caller, tmp_path, SHELL="bash") as terminal:
        terminal.type("PS1=$HOSTNAME%; ping meter-2\n")
        terminal.expect("bytes from")
        terminal.type(CTRL_C)
        terminal.expect(r"(?s)packets transmitted.*ap%")
        terminal.type("exit 3\n")
        terminal.expect("status 3")
        terminal.type("back\n")
        terminal.expect("read back")
        assert "job control" not in terminal.text
        assert "process group" not in terminal.text


def test_exec_names_what_is_wrong(net):
    net.restart("meter-2", "1h")
    cases = {
        "did you mean 'meter-1'?": (2, exec_in(net, "metre-1", "true")),
        "meter-2 has no power": (1, exec_in(net, "meter-2", "true")),
        "no-such-program: No such file": (127, exec_in(net, "ap", "no-such-program")),
        "is no `meternet up` of yours": (2, [*METERNET, "exec", "--pid", str(os.getpid()), "ap"]),
    }
    for message, (status, command) in cases.items():
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, message in done.stderr) == (status, True), done.stderr
    assert net["meter-2"].pid is None
