import subprocess
from ipaddress import ip_address

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6

from meternet.network.capture import Capture
from tests.meternet.harness import needs


@needs("tshark")
@pytest.mark.parametrize(
    ("layer", "addresses"), [(IPv6, ("fd00::1", "fd00::9")), (IP, ("198.18.0.1", "198.18.0.9"))]
)
def test_wireshark_shows_the_link_the_hosts_and_the_length_before_the_cut(
    tmp_path, layer, addresses
):
    names = dict(zip((ip_address(a).packed for a in addresses), ("hes", "meter-7"), strict=True))
    packet = bytes(layer(src=addresses[0], dst=addresses[1]) / UDP() / bytes(300))
    capture = Capture(tmp_path / "c.pcapng", "field", names, snap_bytes=61)
    capture.add(packet, 1.0, "lost: random loss")
    capture.flush()
    fields = ["frame.interface_name", "_ws.col.Source", "_ws.col.Destination"]
    fields += ["frame.cap_len", "frame.len", "frame.comment"]
    command = ["tshark", "-Nn", "-r", tmp_path / "c.pcapng", "-Tfields"]
    printed = subprocess.check_output([*command, *(f"-e{field}" for field in fields)], text=True)
    assert printed == f"field\thes\tmeter-7\t61\t{len(packet)}\tlost: random loss\n"
