"""Mininet's CLI under `meternet up`, through a pseudo-terminal. The last test ends the network."""

import json
import re
import signal
from pathlib import Path

import pytest

from meternet import isolated
from meternet.cli.shell.commands import Shell
from tests.meternet.harness import METERNET, needs, until
from tests.meternet.live.street import street
from tests.meternet.pseudo_terminal import CTRL_C, CTRL_D, Terminal

pytestmark = [pytest.mark.patient, needs("bash"), needs("ping"), needs("ip")]

PROMPT = Shell.prompt
TOPOLOGY = street().replace("links:", "  exit: {kind: host}\n  link-a: {kind: host}\nlinks:")


class Session(Terminal):
    def ask(self, line):
        """What it prints between the line's echo and the next prompt."""
        self.type(line + "\n")
        return self.expect(PROMPT).partition("\n")[2].removesuffix(PROMPT)

    def interrupt(self, pid):
        """Python notices a Ctrl-C at a prompt only once it has gone to sleep there."""
        stat = Path(f"/proc/{pid}/stat")
        until(lambda: stat.read_text().rpartition(")")[2].split()[0] == "S", "it to wait")
        self.type(CTRL_C)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("shell")


@pytest.fixture(scope="module")
def cli(folder, namespaces):
    (folder / "street.yaml").write_text(TOPOLOGY)
    with Session([*METERNET, "up", "street.yaml", "--out", "out"], folder) as session:
        session.expect(PROMPT)
        session.shell_pid = int(session.ask("py __import__('os').getpid()"))
        yield session


def round_trip_ms(text):
    return float(re.search(r"time=([\d.]+) ms", text)[1])


def test_it_lists_nodes_neighbours_and_commands(cli):
    assert "ap exit hes link-a meter-1 meter-2" in cli.ask("nodes")
    assert "hes backhaul:ap:backhaul:hes\n" in cli.ask("net")
    assert {"pingall", "firmware_push", "restart"} <= set(cli.ask("help").split())
    assert "size= file= version=" in cli.ask("help firmware_push")
    assert cli.ask("py isinstance(net, __import__('mininet.net').net.Mininet)") == "True\n"


def test_a_node_runs_commands_in_a_shell_that_it_keeps(cli):
    address = cli.ask("py meter_1.IP()").strip()
    assert f"inet6 {address}/128" in cli.ask("meter-1 ip addr")
    cli.ask("link-a kept='a # b'  # a comment")
    assert cli.ask('link-a echo "$kept" $HOSTNAME meter-1') == f"a # b link-a {address}\n"


def test_a_ping_feels_a_changed_delay(cli):
    cli.ask("link ap meter-1 delay=150ms")
    assert re.search(r"ap<->meter-1:\n +delay=150ms", cli.ask("link field"))
    assert round_trip_ms(cli.ask("hes ping -c 1 meter-1")) >= 2 * 150
    cli.ask("link field delay=1ms")
    assert "150ms" not in cli.ask("link field")


def test_a_link_goes_down_and_comes_up(cli):
    # Of 30 ordered pairs, 12 are among the four linked nodes, and 6 of those hold the HES.
    assert "(12/30 received)" in cli.ask("pingall")
    cli.ask("link hes ap down")
    assert "backhaul:hes (DOWN DOWN)" in cli.ask("links").replace("backhaul:hes<->", "")
    assert "(6/30 received)" in cli.ask("pingall")
    cli.ask("link hes ap up")
    assert "1 received" in cli.ask("hes ping -c 1 meter-2")


def test_steps_run_by_their_names_and_as_yaml(cli):
    assert re.search(r"meter-2 +ok +[\d.]+ s +disconnected\n", cli.ask("disconnect meter-2"))
    table = cli.ask("step {read: relay, expect: {value: connected}}")
    assert re.findall(r"(meter-\d) +ok +[\d.]+ s +(\w+)", table) == [
        ("meter-1", "connected"),
        ("meter-2", "disconnected"),
    ]
    assert "FAILED" in table
    assert r"\x1b[2Jtext" in cli.ask(r"exec hes printf '\033[2Jtext'")
    assert re.findall(r"passed|FAILED", cli.ask("steps")) == ["passed", "FAILED", "passed"]


def test_tab_completes_commands_nodes_and_keys(cli):
    assert "delay=1ms" in cli.ask("link fie\t")
    assert "give link-a a command" in cli.ask("link-\t")
    assert "needs a unit" in cli.ask("firmware_p\t meter-1 respo\t5 size=1KiB")


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        ("pingal", "did you mean 'pingall'?"),
        ("pingall soon", "a number of seconds"),
        ("link feild down", "did you mean 'field'?"),
        ("link field delay=200", "200ms or 200s"),
        ("link hes meter-1 down", "no link joins hes and meter-1"),
        ("read energy meter-9", "meter-9"),
        ("read 'energy", "no closing quotation"),
        ("step {", "not valid YAML"),
        ("restart", "restart meter-1 5s"),
        ("iperf", "iperf is not available"),
        ("xterm hes", "meternet exec"),
        ("source nothing.txt", "No such file"),
        ("time " * 40 + "nodes", "nested more than"),
        ("hes echo \udcff", "not UTF-8 text"),
        ("py 1/0", "division by zero"),
        ("py exit()", "type `exit`"),
        ('hes echo "open', "unexpected EOF"),
        ("hes exit", "the shell of hes has exited"),
        (r"hes printf 'a\177\1\36\377b\n'", "\ufffdb\n"),
        ("hes echo " + "x" * 4000, "limit of 3,800 bytes"),
    ],
    ids=lambda text: ascii(text[:24]),
)
def test_a_mistake_is_named_and_the_shell_goes_on(cli, line, answer):
    assert answer in cli.ask(line)
    assert cli.ask("hes echo still there") == "still there\n"


def test_a_command_reads_the_terminal_and_what_it_leaves_is_for_the_shell(cli):
    cli.type("hes echo w''aiting; read -r x; sleep 0.3; echo got $x\n")
    cli.expect("waiting")
    cli.type("mine\npy 6 * 7\n")
    cli.expect("got mine\n")
    cli.expect(f"42\n{PROMPT}")


def test_ctrl_c_stops_a_command_but_not_a_step(cli):
    cli.type("hes ping meter-1\n")
    cli.expect("bytes from")
    cli.type(CTRL_C)
    assert "packets transmitted" in cli.expect(PROMPT)
    cli.type("exec hes until test -e go; do sleep 0.1; done; echo went\n")
    number = re.search(r"Step (\d+): 0%", cli.expect("0%"))[1]
    cli.type(CTRL_C)
    assert "goes on in the background" in cli.expect(PROMPT)
    cli.ask("sh touch go")
    assert re.search(r"went\n.* passed", cli.ask(f"steps {number}"))


def test_a_node_that_is_off_says_so(cli):
    cli.ask("restart link-a 1h")
    assert "link-a has no power" in cli.ask("link-a true")


def test_other_shells_end_by_exit_by_ctrl_d_and_by_sigterm_with_a_sane_terminal(cli, folder):
    command = [*isolated.command("meternet.cli.shell"), str(cli.process.pid)]
    with (
        Session(command, folder) as leaving,
        Session(command, folder) as closing,
        Session(command, folder) as ended,
    ):
        for session, keys in ((leaving, "exit\n"), (closing, CTRL_D)):
            session.expect(PROMPT)
            session.type(keys)
            session.wait(0)
        ended.expect(PROMPT)
        ended.type("hes stty raw; echo r''aw; sleep 600\n")
        ended.expect("\nraw")
        until(lambda: ended.settings != ended.first_settings, "input by keys")
        ended.process.send_signal(signal.SIGTERM)
        ended.wait(130)
        assert ended.settings == ended.first_settings


def test_ctrl_c_clears_a_line_and_at_an_empty_prompt_ends_the_network(cli, folder):
    cli.type("half a line")
    cli.expect("half a line")
    cli.interrupt(cli.shell_pid)
    cli.expect(PROMPT)
    cli.interrupt(cli.shell_pid)
    cli.wait(130)
    summary = json.loads((folder / "out/summary.json").read_text())
    assert summary["links"]["field"]["packets"] > 0
    assert cli.settings == cli.first_settings
    assert not list(folder.glob(".*history"))  # it is the home folder too
