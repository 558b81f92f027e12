"""Commands on host nodes, in place of the HES and of meters."""

import json
import re
import shlex
import stat
import sys

import pytest

from tests.meternet.harness import METERNET, ROOT
from tests.meternet.own_software import HEAD_END, LINKS, NODES, assert_the_fleet_was_read

pytestmark = pytest.mark.patient

SERVE = f"exec {shlex.join(METERNET)} serve meter --host $METERNET_ADDRESS --port 4059"
# It waits for a meter's push and a charger's call where nodes.json says that they will come.
LISTENER = """
import json, os, socket
nodes = json.load(open(os.environ["METERNET_NODES"]))["nodes"]
me, names = nodes[os.environ["METERNET_NODE"]], {n["address"]: name for name, n in nodes.items()}
ports = me["push_port"], me["ocpp_port"]
for server in [socket.create_server((me["address"], port)) for port in ports]:
    connection, (peer, _) = server.accept()
    first = connection.recv(4096)
    print(names[peer], first.split()[1].decode() if first[:3] == b"GET" else first[:2].hex())
"""


@pytest.fixture(scope="module")
def own_hes(module_meternet):
    command = f"{shlex.join(HEAD_END)} > read.tmp; mv read.tmp read.json"
    return module_meternet.run(f"""
topology:
  keys: unique
  nodes:
    hes: {{kind: host, role: hes, command: {json.dumps(command)}}}{NODES}
  links:{LINKS}
steps:
  - exec: {{node: hes, command: 'until [ -e read.json ]; do sleep 0.05; done'}}
  - name: environment
    exec: {{node: meter, command: 'echo $METERNET_NODE $METERNET_ADDRESS $METERNET_NODES'}}
""")


def test_gurux_on_a_host_reads_a_fleet_with_unique_keys_and_feels_the_delay(own_hes):
    assert_the_fleet_was_read((own_hes.out.parent / "read.json").read_text())
    nodes = json.loads((own_hes.out / "nodes.json").read_text())["nodes"].values()
    assert len({node["encryption_key"] for node in nodes if node["kind"] == "meter"}) == 4


def test_a_command_is_told_who_it_is_and_where_the_private_file_is(own_hes):
    file = own_hes.out / "nodes.json"
    assert own_hes.rows("environment")["meter-2"]["value"] == f"meter-2 fd00::4 {file}"
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_the_results_show_a_host_in_its_role(own_hes, command):
    hes = own_hes.inventory["hes"]
    assert (hes["kind"], hes["address"]) == ("hes", "fd00::1")
    assert "hes: head-end, own software" in (own_hes.out / "report.html").read_text()
    decoded = command("decode", str(own_hes.out / "capture" / "field.pcapng")).stdout
    serial = json.loads((own_hes.out.parent / "read.json").read_text())["meter-1"]["serial"]
    assert re.search(f"meter-1 +> hes .*{serial}", decoded)


def test_meters_push_and_chargers_call_to_a_host_and_the_run_counts_neither_as_lost(meternet):
    listener = json.dumps([sys.executable, "-c", LISTENER])
    run = meternet.run(f"""
topology:
  ip: v4
  nodes:
    hes: {{kind: host, role: hes}}
    meter: {{kind: meter, push_interval: 1s}}
    charger: {{kind: charger}}
  links:
    cell: {{between: [hes, meter]}}
    cable: {{between: [hes, charger], delay: 500ms}}
steps:
  - exec: {{node: hes, command: {listener}}}
""")
    # A DLMS wrapper starts with its version, 1.
    assert run.summary["steps"][0]["stdout"] == "meter 0001\ncharger /ocpp/charger\n"
    assert (run.summary["pushes"], run.summary["charging"]) == (None, None)


def test_our_hes_reads_and_polls_commands_that_play_meters_with_no_wait_for_their_start(meternet):
    run = meternet.run(f"""
topology:
  nodes:
    hes: {{kind: hes}}
    ap: {{kind: ap, mode: store-and-forward, poll: {{every: 1h, read: energy}}}}
    kept: {{kind: host, role: meter, transport: udp, command: '{SERVE} --transport udp'}}
    own: {{kind: host, role: meter, command: '{SERVE} --meter-id $METERNET_NODE'}}
  links:
    backhaul: {{between: [hes, ap]}}
    field: {{between: [ap, kept]}}
    cell: {{between: [hes, own], delay: 20ms}}
steps:
  - {{name: first, read: serial_number, retries: 0}}
  - await_readings:
""")
    own = run.rows("first")["own"]
    assert (own["value"], own["attempts"]) == ("own", "1")
    assert float(own["latency_s"]) >= 4 * 0.040  # to connect, associate, authenticate and read
    assert run.rows("first")["kept"]["via"] == "store"
    assert [row["meter"] for row in run.table("readings.csv")] == ["kept"]
    assert run.inventory["own"]["kind"] == "meter"


def test_a_meter_whose_command_fails_ends_the_start_and_says_why(meternet):
    scenario = """
topology:
  nodes: {hes: {kind: hes}, meter: {kind: host, role: meter, command: exit 7}}
  links: {cell: {between: [hes, meter]}}
steps: [read: energy]
"""
    run = meternet.run(scenario, status=1)
    said = "the command exited with 7 before it listened on TCP port 4059 of fd00::2"
    assert said in " ".join(run.output.split())
    assert run.operations == []


def test_the_example_in_the_manual_runs(meternet):
    page = (ROOT / "docs/own-software.md").read_text("utf-8")
    script, scenario = (re.search(f"```{x}\n(.*?)```", page, re.S)[1] for x in ("python", "yaml"))
    (meternet.folder / "head_end.py").write_text(script)
    run = meternet.run(scenario.replace("python3", sys.executable))
    lines = run.summary["steps"][0]["stdout"].splitlines()
    assert [line.split()[0] for line in lines] == ["meter-1", "meter-2", "meter-3"]
    assert all("1.8.0" in line for line in lines)
