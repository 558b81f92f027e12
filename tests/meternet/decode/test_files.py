"""Captures in the forms that other tools write."""

import gzip
import struct
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import IP, TCP
from scapy.layers.l2 import ARP, CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Ether
from scapy.utils import PcapWriter

from meternet.decode.decoder import Decoder
from meternet.errors import BadInput
from tests.meternet.decode.wire import START_S, Talk, Wire, said
from tests.meternet.harness import needs
from tests.protocols.dlms.devices import ENERGY

MACS = {"src": "02:00:00:00:00:01", "dst": "02:00:00:00:00:02"}
LINKS = {
    "ethernet": (1, Ether(**MACS, type=0x0800)),
    "vlans": (1, Ether(**MACS) / Dot1AD() / Dot1Q(type=0x0800)),
    "sll": (113, CookedLinux(proto=0x0800)),
    "sll2": (276, CookedLinuxV2(proto=0x0800)),
    "loopback": (108, b"\0\0\0\x02"),
    "ipv4": (228, b""),
}


@pytest.fixture(scope="module")
def wire(folder):
    wire = Wire(folder, ip=4)
    Talk(wire.tcp()).get(ENERGY, "value", "scaler_unit")
    wire.expected, wire.path = wire.said(), wire.save()
    assert wire.expected[-1] == "get-response energy = 1234 Wh"
    return wire


def write_pcap(path, link_type, frames, **options):
    with PcapWriter(str(path), linktype=link_type, **options) as writer:
        writer.write_header(None)
        for number, frame in enumerate(frames):
            writer.write_packet(frame, sec=number, usec=500)
    return path


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("order", "nano"), [("<", False), (">", True)])
def test_each_link_type_is_read_without_its_padding(wire, tmp_path, link, order, nano):
    link_type, header = LINKS[link]
    frames = [
        bytes(header) + packet.octets + bytes(6 * (link_type == 1)) for packet in wire.packets
    ]
    decoder = Decoder(write_pcap(tmp_path / "a", link_type, frames, endianness=order, nano=nano))
    lines = list(decoder)
    assert said(lines) == wire.expected
    assert lines[1].time_s == pytest.approx(2 + 500 / (1e9 if nano else 1e6), abs=1e-9)
    assert decoder.tally.bytes == sum(len(packet.octets) for packet in wire.packets)
    assert decoder.name_of(lines[0].source) == "198.18.0.1"


@needs("editcap")
@pytest.mark.parametrize("forms", [["pcap"], ["nsecpcap", "pcapng"]])
def test_what_editcap_writes_is_read(wire, tmp_path, forms):
    path = wire.path
    for form in forms:
        subprocess.run(["editcap", "-F", form, path, path := tmp_path / form], check=True)
    lines = list(Decoder(path))
    assert said(lines) == wire.expected
    assert lines[1].time_s == pytest.approx(START_S + 0.02, abs=1e-6)


@needs("tcpdump")
def test_what_tcpdump_writes_is_read(wire, tmp_path):
    with wire.path.open("rb") as file:
        copy = subprocess.run(
            ["tcpdump", "-r-", "-w-"], stdin=file, capture_output=True, check=True
        )
    (tmp_path / "copy").write_bytes(copy.stdout)
    assert said(Decoder(tmp_path / "copy")) == wire.expected


@needs("text2pcap")
@pytest.mark.parametrize("transport", ["-T", "-u"])
def test_dlms_in_text2pcaps_frames_is_known_on_any_port(tmp_path, transport):
    dump = "0000 00 01 00 10 00 01 00 0d c0 01 c1 00 08 00 00 01 00 00 ff 02 00\n"
    command = ["text2pcap", "-q", transport, "5000,6000", "-", tmp_path / "made"]
    subprocess.run(command, input=dump, text=True, check=True, capture_output=True)
    assert said(Decoder(tmp_path / "made")) == ["get-request clock"]


@needs("mergecap")
def test_a_packet_that_two_interfaces_saw_is_read_once_and_is_no_repeat(wire, tmp_path):
    subprocess.run(
        ["mergecap", "-Inone", "-w", tmp_path / "both", wire.path, wire.path], check=True
    )
    decoder = Decoder(tmp_path / "both")
    assert said(decoder) == wire.expected
    assert decoder.notes == ["8 packets also captured at another place, and read once"]


def test_sections_may_differ_in_byte_order_and_names_may_come_last(wire, tmp_path):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack(">II", kind, len(body) + 12) + body + struct.pack(">I", len(body) + 12)

    first = Wire(tmp_path, ip=4)
    first.packets, rest = wire.packets[:4], [packet.octets for packet in wire.packets[4:]]
    section = block(0x0A0D0D0A, struct.pack(">IHHq", 0x1A2B3C4D, 1, 0, -1))
    section += block(1, struct.pack(">HHI", 101, 0, 0)) + block(0xBAD, b"unknown")
    section += block(3, struct.pack(">I", len(rest[0])) + rest[0])
    for octets in rest[1:]:
        section += block(6, struct.pack(">5I", 0, 0, 0, len(octets), len(octets)) + octets)
    section += block(4, struct.pack(">HH4B", 1, 8, 198, 18, 0, 1) + b"hub\0" + bytes(4))
    (tmp_path / "both").write_bytes(gzip.compress(first.save().read_bytes() + section))
    decoder = Decoder(tmp_path / "both")
    assert said(decoder) == wire.expected
    assert decoder.name_of(bytes((198, 18, 0, 1))) == "hub"


def test_checksums_that_a_network_card_was_to_fill_in_are_no_fault(wire, tmp_path):
    packets = [IP(packet.octets) for packet in wire.packets]
    for packet in packets:
        packet[TCP].chksum = 0x1234
    frames = [
        bytes(Ether(**MACS) / packet)
        for packet in [*packets, ARP(hwsrc=MACS["src"], psrc="0.0.0.0")]
    ]
    decoder = Decoder(write_pcap(tmp_path / "a", 1, frames))
    assert said(decoder) == wire.expected
    assert decoder.notes == ["1 frame without a readable IP header"]


def test_another_link_type_is_named(tmp_path):
    decoder = Decoder(write_pcap(tmp_path / "a", 105, [b"wireless"]))
    assert not list(decoder)
    assert decoder.notes[0].startswith("1 frame of a link type other than Ethernet")


@pytest.mark.parametrize("form", ["pcapng", "pcap", "gzip"])
def test_a_cut_off_capture_is_read_as_far_as_it_goes(wire, tmp_path, form):
    octets = wire.path.read_bytes()
    if form == "pcap":
        octets = write_pcap(tmp_path / "a", 101, [x.octets for x in wire.packets]).read_bytes()
    (tmp_path / "cut").write_bytes((gzip.compress(octets, 0) if form == "gzip" else octets)[:-20])
    decoder = Decoder(tmp_path / "cut")
    assert said(decoder) == wire.expected[:-1]
    assert decoder.notes == ["after 7 whole packets, the capture is cut off"]


def test_a_block_that_claims_gigabytes_is_not_read(wire, tmp_path):
    (tmp_path / "a").write_bytes(wire.path.read_bytes() + struct.pack("<II", 6, 2**32 - 4))
    decoder = Decoder(tmp_path / "a")
    assert said(decoder) == wire.expected
    assert "is damaged: a block claims" in decoder.notes[0]


@settings(max_examples=150)
@given(st.data(), st.booleans())
def test_a_file_with_any_bytes_changed_is_read_or_refused(wire, folder, data, as_pcap):
    path = write_pcap(folder / "a", 101, [x.octets for x in wire.packets]) if as_pcap else wire.path
    octets = bytearray(path.read_bytes())
    changes = st.tuples(st.integers(0, len(octets) - 1), st.integers(0, 255))
    for place, value in data.draw(st.lists(changes, min_size=1, max_size=6)):
        octets[place] = value
    (folder / "damaged").write_bytes(octets)
    decoder = Decoder(folder / "damaged")
    try:
        lines = list(decoder)
    except BadInput:
        assert octets[:4] != path.read_bytes()[:4]
    else:
        assert lines or decoder.notes
        assert sum(decoder.tally.parts.values()) <= decoder.tally.bytes
