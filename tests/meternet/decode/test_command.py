"""`meternet decode`, as a user calls it."""

import json
import signal
import subprocess
import sys

import pytest

from meternet.__main__ import main
from protocols.dlms.security import Keys
from tests.meternet.decode.wire import LOST, START_S, Talk, image_of, new_site
from tests.meternet.harness import ROOT
from tests.protocols.dlms.devices import ENERGY, LONG, STORE
from tests.protocols.dlms.pair import KEYS

COMMAND = sys.executable, "-m", "meternet", "decode"
OWN = Keys(b"e" * 16, b"a" * 16)
KEYS_CSV = f"node,address,encryption_key,authentication_key\nown,fd00::2,{'65' * 16},{'61' * 16}\n"


@pytest.fixture
def decode(monkeypatch, capsys):
    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["meternet", "decode", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        assert end.value.code == status, printed.err
        return printed

    return call


def records(printed):
    return [json.loads(line) for line in printed.out.splitlines()]


def flags(keys):
    return (
        "--encryption-key",
        keys.encryption.hex(),
        "--authentication-key",
        keys.authentication.hex(),
    )


@pytest.fixture
def run(wire):
    """A run folder whose meter has keys of its own, and whose capture has no names."""
    site = new_site()
    site.device.accounts[1].keys = OWN
    Talk(wire.tcp(), site=site, keys=OWN).get(ENERGY, "value", "scaler_unit")
    wire.names.clear()
    (folder := wire.folder / "run").joinpath("capture").mkdir(parents=True)
    wire.save(path=folder / "capture/field.pcapng")
    (folder / "keys.csv").write_text(KEYS_CSV)
    (folder / "inventory.csv").write_text("node,kind,address\n'=hes,hes,fd00::1\noff,meter,\n")
    (folder / "summary.json").write_text(json.dumps({"format": 1, "started_unix_s": START_S - 2}))
    return folder


def test_lines_are_aligned(wire, decode):
    link = wire.udp(10)
    link.apdu(0, "C001C1 0046 000060030AFF 02 00")
    link.apdu(1, "C401C1 00 0301")
    wire.lose()
    assert decode(wire.save()) == (
        "     1     0.000  hes      > meter-10  get-request       relay\n"
        f"     2     0.010  meter-10 > hes       get-response      relay = connected  [{LOST}]\n",
        "",
    )


def test_within_one_host_the_ends_are_ports(wire, decode):
    wire.tcp(meter=0)
    assert "port 20000 > port 4059 " in decode(wire.save()).out


def test_a_run_folder_gives_keys_names_and_the_start_of_time(run, decode):
    last = records(decode(run, "--json"))[-1]
    assert (last["source"], last["destination"], last["time_s"]) == ("own", "=hes", 2.07)
    energy = {"name": "energy", "class_id": 3, "logical_name": "1.0.1.8.0.255", "attribute": 2}
    assert last["objects"][0] == energy | {"value": 1234, "unit": "Wh"}
    (run / "summary.json").unlink()
    assert records(decode(run, "--json"))[-1]["time_s"] == 0.07


def test_keys_that_are_given_are_the_only_ones_tried(wire, run, decode):
    alone = wire.save()
    for arguments in flags(OWN), ("--keys", run / "keys.csv"):
        assert "1234 Wh" in decode(alone, *arguments).out
    wire.packets.clear()
    Talk(wire.tcp())
    for arguments in (run, *flags(KEYS)), (wire.save(), *flags(OWN)), (alone,):
        printed = decode(*arguments)
        assert printed.out.endswith("no key fits  [undeciphered]\n")
        assert "messages not deciphered" in printed.err


def test_a_newer_run_is_refused_by_its_version(run, decode):
    (run / "summary.json").write_text('{"format": 99}')
    for path in run, run / "capture/field.pcapng":
        assert "is a run of format 99" in decode(path, status=2).err


def test_a_run_with_several_captures_lists_them(run, decode):
    (run / "capture/backhaul.pcapng").touch()
    assert f"  {run}/capture/backhaul.pcapng\n" in decode(run, status=2).err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nothing"], "cannot read nothing: No such file"),
        (["run/keys.csv"], "is no pcap or pcapng file"),
        (["/dev/null"], "is empty"),
        (["."], "holds no capture"),
        (["run", "--encryption-key", "00" * 16], "give both"),
        (["run", *flags(OWN)[:3], "xyz"], "--authentication-key has 16 bytes"),
        (
            ["run", "--keys", "run/inventory.csv"],
            "inventory.csv:1: the header lacks encryption_key",
        ),
        (["run", "--keys", "run/capture/field.pcapng"], "field.pcapng is no CSV file"),
        (["run", "--tls-keys", "run/keys.csv"], "holds no secret of TLS 1.3"),
        (["run", "--images", "run/keys.csv"], "cannot make the folder"),
        (["run", "--node", "onw"], "did you mean 'own'?"),
        (["run", "--port", "0"], "--port"),
    ],
)
def test_bad_input_is_named(run, decode, monkeypatch, arguments, words):
    monkeypatch.chdir(run.parent)
    assert words in decode(*arguments, status=2).err


def test_a_node_a_group_or_an_address_picks_lines(wire, decode):
    for meter in 1, 2, 12:
        wire.tcp(meter)

    def reached(*nodes):
        printed = decode(wire.save(), "--json", *(f"--node={node}" for node in nodes))
        return [record["destination"] for record in records(printed)]

    assert reached("meter-1") == ["meter-1"]
    assert reached("meter-12", "fd00:0::3") == ["meter-2", "meter-12"]
    assert reached("meter") == reached("hes") == ["meter-1", "meter-2", "meter-12"]


def test_a_cut_off_capture_says_so_last(wire, decode):
    Talk(wire.tcp())
    (path := wire.save()).write_bytes(path.read_bytes()[:-1])
    printed = decode(path, "--json")
    assert [record["kind"] for record in records(printed)][-2:] == ["action-request", "cut-off"]
    assert printed.err == "meternet: after 5 whole packets, the capture is cut off\n"


def test_names_and_values_stay_text(wire, decode):
    text = "=1+[bold]<b>\x1b[2J\n{0}"
    wire.names[wire.host(1)] = text
    wire.udp().apdu(1, bytes.fromhex("C401C1 00 0A") + bytes((len(text),)) + text.encode())
    (line,) = decode(wire.save()).out.splitlines()
    assert line.count(r"=1+[bold]<b>\x1b[2J\n{0}") == 2
    (record,) = records(decode(wire.save(), "--json"))
    assert record["source"] == record["objects"][0]["value"] == text


def test_a_long_value_is_shortened_unless_it_is_wanted_in_full(wire, decode):
    Talk(wire.tcp()).get(STORE, "value")
    assert decode(wire.save()).out.endswith("...\n")
    assert decode(wire.save(), "--full").out.endswith(LONG.hex() + "\n")


def test_images_go_to_a_new_folder(wire, decode):
    image, digest = image_of(100)
    Talk(wire.tcp()).push(image)
    last = records(decode(wire.save(), "--json", "--images", wire.folder / "a/b"))[-1]
    assert (last["meter"], last["identifier"], last["size"]) == ("meter-1", "2.0.0", 132)
    assert last["image_sha256"] == digest
    assert (wire.folder / "a/b/meter-1_2.0.0.bin").read_bytes() == image[:100]


@pytest.mark.parametrize(("ending", "status"), [("head", 0), ("interrupt", 130)])
def test_a_pipe_is_decoded_as_it_comes_and_ends_quietly(wire, ending, status):
    wire.tcp()
    begun = wire.save().read_bytes()
    wire.tcp()
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "-"], cwd=ROOT, bufsize=0, **pipes) as process:
        process.stdin.write(begun)
        assert b"connect" in process.stdout.readline()
        if ending == "head":
            process.stdout.close()
            process.stdin.write(wire.save().read_bytes()[len(begun) :])
        else:
            process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read().strip()) == (status, b"")
