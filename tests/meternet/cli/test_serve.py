import re
import signal
import socket
import subprocess
import sys

import pytest

from meternet.dlms import Data, Tag, connect
from tests.meternet.cli.serving import serving
from tests.meternet.harness import METERNET, PATIENCE_S, ROOT
from tests.nodes import gurux
from tests.nodes.bench import LOOPBACK, TRANSPORTS


def refused(folder, *arguments, status=2):
    command = [*METERNET, "serve", "meter", *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (result.returncode, result.stdout) == (status, "")
    assert "Traceback" not in result.stderr
    return result.stderr


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_the_printed_url_can_be_read_and_ctrl_c_leaves_no_file(tmp_path, transport):
    with serving(tmp_path, "--meter-id", "X-1", transport=transport) as meter:
        command = [*METERNET, "read", meter.url, "serial_number"]
        assert "X-1" in subprocess.check_output(command, text=True)
        meter.process.send_signal(signal.SIGINT)
        assert meter.process.wait(PATIENCE_S) == 130
    assert not list(tmp_path.iterdir())


def test_a_file_flags_and_set_all_shape_the_meter(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "capture_period: 1h\nobjects:\n  - {obis: 0.0.96.9.0.255, value: 215, scaler: -1, unit: K}"
    )
    flags = "--config", "m.yaml", "--interval-seconds", "60", "--set", "clock.utc_offset=-5h"
    with serving(tmp_path, *flags) as served, connect(served.url) as meter:
        assert str(meter.read("0.0.96.9.0.255")) == "21.5 K"
        assert meter.read("1.0.99.1.0.255/4") == 60
        assert meter.read("clock").isoformat().endswith("-05:00")


def test_unique_keys_are_printed_and_work(tmp_path):
    with serving(tmp_path, "--set", "keys=unique") as served:
        told = [served.process.stdout.readline().split()[-1] for _ in range(2)]
        keys = dict(
            zip(("encryption_key", "authentication_key"), map(bytes.fromhex, told), strict=True)
        )
        assert keys["encryption_key"] != gurux.ENCRYPTION_KEY
        with connect(served.url, **keys) as meter:
            assert meter.read("relay")


def nonces_of(served, counter):
    """The meter's system title, and the invocation counter of one of its answers."""
    with gurux.Peer(served.port, gurux.hls(counter)) as peer:
        answer = peer.received[-1]
        assert answer[8] == 0xCF
        return bytes(peer.client.sourceSystemTitle), int.from_bytes(answer[11:15])


def test_state_survives_kill_9_and_no_nonce_comes_again(tmp_path):
    new_key = bytes(range(16, 32))
    with serving(tmp_path, "--state", "s") as served:
        title, counter = nonces_of(served, 500)
        assert "another" in refused(tmp_path, "--state", "s", "--port", "0")
    with serving(tmp_path, "--state", "s") as served:
        with pytest.raises(Exception, match=r"(?i)rejected"):
            nonces_of(served, 500)
        title_after, counter_after = nonces_of(served, 600)
        assert (title_after, counter_after > counter) == (title, True)
        with connect(served.url) as meter:
            meter.write("0.0.96.1.1.255", b"kept")
            meter.invoke("relay", "remote_disconnect")
            energy, rows = meter.read("energy"), meter.profile("load_profile").rows
            meter.transfer_keys(bytes(range(0, 256, 17)), encryption_key=new_key)
    with serving(tmp_path, "--state", "s") as served:
        keys = {"encryption_key": new_key, "authentication_key": gurux.AUTHENTICATION_KEY}
        with connect(served.url, **keys) as meter:
            assert (meter.read("0.0.96.1.1.255"), meter.read("energy")) == (b"kept", energy)
            assert meter.profile("load_profile").rows[: len(rows)] == rows
    assert "consumption" in refused(tmp_path, "--state", "s", "--consumption", "solar")


def test_without_state_each_start_has_another_system_title(tmp_path):
    with serving(tmp_path) as first, serving(tmp_path) as second:
        assert nonces_of(first, 1)[0] != nonces_of(second, 1)[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--transport hdcl", "--transport hdcl: transport: cannot be 'hdcl'; did you mean 'hdlc'?"),
        ("--protocol c12.18 --transport udp", "c12.18 has no udp; use tcp or serial"),
        ("--protocol c12.22 --push-to 127.0.0.1", "--push-to is for dlms"),
        ("--port 70000", "expected 0 to 65535"),
        ("--transport serial --port 4059", "name a device"),
        ("--baud 300", "--baud is for --transport serial"),
        ("--meter-id é", "printable ASCII"),
        ("--state=", "--state is empty"),
        ("--set register=true", "register needs --push-to"),
        ("--push-to a:b", "expected HOST or HOST:PORT"),
        ("--config absent.yaml", "cannot read absent.yaml"),
        ("--extension broken.py", "broken.py:2"),
    ],
)
def test_bad_input_is_named_and_gives_status_2(tmp_path, arguments, message):
    (tmp_path / "broken.py").write_text("def extend(model):\n    model.ad(1)\n")
    assert message in refused(tmp_path, *arguments.split())


def test_a_port_in_use_gives_status_3(tmp_path):
    with socket.create_server((LOOPBACK, 0)) as taken:
        told = refused(tmp_path, "--port", str(taken.getsockname()[1]), status=3)
    assert "address already in use" in told


def example(page):
    return re.search(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)[
        1
    ]


def test_the_python_in_the_manual_works(tmp_path):
    (tmp_path / "mine.py").write_text(example("meter.md"), "utf-8")
    with serving(tmp_path, "--extension", "mine.py") as served:
        script = example("client.md").replace("dlms://127.0.0.1:4059", served.url)
        lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
        assert (len(lines), "Wh" in lines[0], "read-write-denied" in lines[-1]) == (6, True, True)
        with connect(served.url) as meter:
            assert meter.read("0.0.96.13.0.255", "relay") == (b"hello", False)
            assert len(meter.profile("1.0.99.2.0.255").rows) >= 48
            with pytest.raises(ValueError, match="give it as Data"):
                meter.invoke("0.128.1.0.0.255", 1, 5)
            meter.invoke("0.128.1.0.0.255", 1, Data(Tag.LONG, 5))
            assert meter.read("0.128.1.0.0.255") == 5
        with connect(served.url, logical_device=2) as meter:
            assert str(meter.read("7.0.3.0.0.255")) == "12.34 m3"
