"""What a capture's bytes were spent on."""

import subprocess
import sys

from meternet.decode.breakdown import Breakdown, breakdown
from tests.meternet.decode.wire import Talk, image_of
from tests.meternet.harness import ROOT, needs
from tests.protocols.dlms.devices import ENERGY

NOTHING = dict.fromkeys(
    ("IP", "TCP", "UDP", "DLMS", "payload", "backhaul", "sent again", "other"), 0
)
GREEN_BOOK = "C8 1E 30 01234567 411312FF935A47566827C467BC 7D825C3BE4A77C3FCC056B6B"


def test_each_byte_is_in_the_part_that_the_standards_put_it_in(wire):
    for link in wire.tcp(), wire.udp():
        link.apdu(0, "C001C1 0003 0100010800FF 02 00")
        wire.packets.append(wire.packets[-1])
        link.apdu(1, "C401C1 00 06 000004D2")
    wire.tcp(port=4060).send(0, bytes.fromhex("1703030002 AAAA"))
    wire.udp(port=53).send(0, b"a name")
    parts = {
        "IP": 12 * 40,
        "TCP": 8 * 20,
        "UDP": 4 * 8,
        "DLMS": 2 * (8 + 13 + 8 + 4),
        "payload": 2 * 5,
        "backhaul": 7,
        "sent again": 2 * (8 + 13),
        "other": 6,
    }
    notes = ("1 packet with data of other protocols",)
    found = breakdown(wire.save())
    assert found == Breakdown(12, sum(parts.values()), parts, 2, notes)
    assert list(found.parts) == list(NOTHING)


def test_ciphering_is_overhead_and_leaves_the_payload_as_it_is(wire):
    found = []
    for ciphering in None, {}, {"general": True}:
        wire.packets.clear()
        Talk(wire.tcp(), ciphering).push(image_of(2016)[0])
        found.append(breakdown(wire.save()).parts)
    # The header, two blocks with their numbers, and image_verify's parameter.
    assert {parts["payload"] for parts in found} == {(2 + 7 + 5) + 2 * (2 + 5 + 4 + 1024) + 2}
    assert found[0]["DLMS"] < found[1]["DLMS"] < found[2]["DLMS"]


def test_what_no_key_opens_is_other(wire):
    wire.udp().apdu(0, GREEN_BOOK)
    found = breakdown(wire.save())
    assert found.parts == NOTHING | {"IP": 40, "UDP": 8, "DLMS": 8 + 2 + 5 + 12, "other": 13}
    assert found.notes == ("1 message not deciphered",)


@needs("tshark")
def test_the_counts_are_tsharks_under_a_snap_length_too(wire):
    Talk(wire.tcp(mss=500)).push(image_of(3000)[0])
    Talk(wire.udp()).get(ENERGY, "value")
    for place in 14, 9, 0:
        wire.packets.insert(place + 1, wire.packets[place])
    path = wire.save(snap_bytes=96)
    fields = ["-eframe.len", "-etcp.analysis.retransmission"]
    printed = subprocess.run(["tshark", "-nr", path, "-Tfields", *fields], capture_output=True)
    rows = [line.split() for line in printed.stdout.splitlines()]
    found = breakdown(path)
    assert (found.packets, found.bytes) == (len(rows), sum(int(row[0]) for row in rows))
    assert found.retransmissions == sum(len(row) - 1 for row in rows) == 3
    assert sum(found.parts.values()) == found.bytes


def test_a_breakdown_imports_no_scapy(wire):
    Talk(wire.tcp())
    script = f"""
import pathlib, sys
from meternet.decode.breakdown import breakdown
print(breakdown(pathlib.Path({str(wire.save())!r})).packets, "scapy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT) == b"6 False\n"
