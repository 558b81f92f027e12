"""What befalls TCP segments and IP packets, and what the lines say about it."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, TCP, fragment
from scapy.layers.inet6 import ICMPv6EchoRequest, IPv6, fragment6

from meternet.decode import streams
from tests.meternet.decode.wire import ACK, FIN, LOST, RST, Sent, Talk, Wire, image_of, new_site
from tests.protocols.dlms.devices import ENERGY, LONG, STORE


def read(link, number):
    """Asks for 0.0.96.1.N.255, and is told N."""
    link.apdu(0, f"C001C1 0001 00006001{number:02X}FF 02 00")
    link.apdu(1, f"C401C1 00 11{number:02X}")


def told(number):
    return [f"get-request 0.0.96.1.{number}.255", f"get-response 0.0.96.1.{number}.255 = {number}"]


def test_a_lost_message_is_printed_once_and_its_repeat_points_back_to_it(wire):
    link = wire.tcp()
    read(link, 1)
    link.segment(0)
    link.segment(0, flags=FIN | ACK)
    link.segment(1, flags=RST)
    wire.packets.insert(3, wire.packets[2])
    wire.lose(2)
    wire.lose(5)
    assert wire.said() == [
        "connect port 4059",
        f"get-request 0.0.96.1.1.255 [{LOST}]",
        "segment 21 bytes of packet 3 [repeated]",
        "get-response 0.0.96.1.1.255 = 1",
        f"segment ACK [{LOST}]",
        "close",
        "reset",
    ]


@settings(max_examples=60)
@given(st.data(), st.integers(1, 40))
def test_segments_in_any_order_and_any_number_of_times_give_each_message_once(folder, data, mss):
    link = (wire := Wire(folder)).tcp(mss=mss)
    link.send(
        0,
        b"".join(
            bytes.fromhex(f"000100010001000D C001C1 0001 00006001{n:02X}FF 02 00")
            for n in (1, 2, 3)
        ),
    )
    opening, segments = wire.packets[:2], wire.packets[2:]
    repeats = data.draw(st.lists(st.sampled_from(segments), max_size=5))
    wire.packets = opening + data.draw(st.permutations(segments + repeats))
    assert [x for x in wire.said() if x.startswith("get")] == [told(n)[0] for n in (1, 2, 3)]
    assert wire.decoder.tally.parts["sent again"] == sum(len(x.octets) - 60 for x in repeats)
    assert not wire.decoder.notes


def test_a_repeat_that_also_brings_new_bytes_counts_only_the_old_ones(wire):
    link, request = wire.tcp(), bytes.fromhex("000100010001000D C001C1 0001 0000600101FF 02 00")
    link.send(0, request[:10])
    link.next[0] -= 10
    link.send(0, request)
    assert wire.said()[1:] == ["segment 10 bytes of packet 3 [repeated]", told(1)[0]]


def test_after_a_gap_no_answer_is_given_to_the_wrong_request(wire):
    link = wire.tcp()
    for number in 1, 2, 3:
        read(link, number)
    del wire.packets[3:5]
    said = wire.said()
    assert sorted(said[2:4]) == [f"gap the capture lacks {n} bytes [unreadable]" for n in (14, 21)]
    assert said[4:] == ["get-response ? = 2", *told(3)]
    assert wire.decoder.notes == ["35 bytes of TCP streams missing from the capture"]


@pytest.mark.parametrize(("port", "kind"), [(4059, "unreadable"), (7000, "data")])
def test_a_capture_that_starts_within_a_message_finds_the_next(wire, port, kind):
    talk = Talk(link := wire.tcp(port=port, mss=300), None)
    talk.get(STORE, "value")
    read(link, 1)
    del wire.packets[:-4]
    said = wire.said()
    assert said[-2:] == told(1)
    assert said[0].startswith(kind)
    assert wire.decoder.notes


def test_a_frame_behind_noise_is_found_on_a_port_that_is_named(wire):
    wire.tcp(port=7000).send(
        0, b"junk" + bytes.fromhex("000100010001000D C001C1 0001 0000600101FF 02 00")
    )
    assert wire.lines()[-1].kind == "data"
    assert wire.said(ports=[7000])[1:] == [
        "unreadable 4 bytes in no frame [unreadable]",
        told(1)[0],
    ]


def test_a_snap_length_costs_only_the_messages_that_it_cuts(wire):
    talk = Talk(wire.tcp(), site=new_site(4000))
    talk.get(STORE, "value")
    talk.get(ENERGY, "value", "scaler_unit")
    *_, cut, _, answer = wire.said(snap_bytes=260)
    # Header 4, octet-string 4, and ciphering 21.
    assert (
        cut == f"unreadable glo-get-response, with 192 of its {len(LONG) + 29:,} bytes [unreadable]"
    )
    assert answer == "get-response energy = 1234 Wh"
    assert wire.decoder.notes[0] == "3 packets cut short by the snap length"


def test_data_that_the_snap_length_hides_is_not_called_foreign(wire):
    read(wire.tcp(), 1)
    assert (
        wire.said(snap_bytes=62)[1] == "unreadable 21 bytes, of which 2 were captured [unreadable]"
    )


@pytest.mark.parametrize(("sent_at", "retransmissions"), [(99, 0), (300, 1)])
def test_its_timestamp_tells_an_overtaken_segment_from_one_sent_again(
    wire, sent_at, retransmissions
):
    wire.tcp(first=0)
    for number, octets, timestamp in (2, b"b", 100), (1, b"a", sent_at):
        options = [("NOP", None), ("NOP", None), ("Timestamp", (timestamp, 0))]
        segment = TCP(sport=20_000, dport=4059, seq=number, flags="", options=options)
        wire.packets.append(Sent(bytes(IPv6(src="fd00::1", dst="fd00::2") / segment / octets)))
    assert sum("repeated" in line.marks for line in wire.lines()) == retransmissions
    assert wire.decoder.tally.retransmissions == retransmissions


def test_a_message_that_the_capture_ends_in_is_told(wire):
    wire.tcp(mss=12).apdu(0, "C001C1 0001 0000600101FF 02 00")
    del wire.packets[-1]
    assert wire.said()[-1] == "unreadable get-request, with 4 of its 13 bytes [unreadable]"


def test_a_hole_is_not_waited_for_without_end(wire):
    link = wire.tcp()
    for _ in range(streams.MAX_WAITING_SEGMENTS + 10):
        link.apdu(0, "C001C1 0001 0000600101FF 02 00")
    del wire.packets[2]
    (gap,) = (line for line in wire.lines() if line.kind == "gap")
    assert gap.packet == 2 + streams.MAX_WAITING_SEGMENTS + 1


def test_a_packet_that_was_corrupted_on_its_way_gives_no_value(wire):
    read(wire.tcp(), 1)
    wire.packets.insert(3, Sent(wire.packets[3].octets[:-1] + b"\x63"))
    assert wire.said()[2:] == ["unreadable bad checksum or header [unreadable]", told(1)[1]]


def test_the_same_ports_may_serve_another_connection(wire):
    link = wire.tcp()
    read(link, 1)
    link.next = [5, 9000]
    link.segment(0, flags=2)
    link.segment(1, flags=2 | ACK)
    read(link, 2)
    assert wire.said() == ["connect port 4059", *told(1), "connect port 4059", *told(2)]


@pytest.mark.parametrize("ip", [4, 6])
def test_scapys_fragments_are_joined_in_any_order(tmp_path, ip):
    link = (wire := Wire(tmp_path, ip)).udp()
    link.apdu(0, "C001C1 0001 0000600104FF 02 00")
    link.apdu(1, bytes.fromhex("C401C1 00 09820C00") + LONG)
    whole = wire.packets.pop().octets
    pieces = fragment(IP(whole), 1000) if ip == 4 else fragment6(IPv6(whole), 1280)
    wire.packets += [Sent(bytes(piece)) for piece in reversed(pieces)]
    assert wire.lines()[-1].details["objects"][0]["value"] == LONG
    wire.lose(2)
    assert [line.marks for line in wire.lines()] == [(), (LOST,), ("a fragment was lost",)]
    del wire.packets[2]
    assert len(wire.lines()) == 1
    assert wire.decoder.notes == ["1 packet left unread for lack of a fragment"]


def test_other_traffic_gets_a_line_or_a_count(wire):
    link = wire.tcp(port=80)
    link.send(0, b"GET / HTTP/1.1\r\nHost: meter\r\n\r\n")
    link.send(1, b"HTTP/1.1 404 Not Found\r\n\r\n")
    ends = {"src": "198.18.0.1", "dst": "198.18.0.2"}
    others = [
        IPv6(src="fd00::1", dst="fd00::2") / ICMPv6EchoRequest(seq=7),
        IP(**ends) / ICMP(type=3, code=3),
        IP(**ends, proto=47) / b"tunnel",
    ]
    wire.packets += [*(Sent(bytes(packet)) for packet in others), Sent(b"\xff")]
    assert wire.said()[1:] == [
        "data 31 bytes of no known protocol, port 20000 to 80; more are only counted",
        "echo-request number 7",
        "unreachable the port is closed",
    ]
    assert wire.decoder.notes == [
        "3 packets with data of other protocols",
        "1 frame without a readable IP header",
    ]


@pytest.fixture(scope="module")
def sample(folder):
    wire = Wire(folder)
    Talk(wire.tcp(mss=700)).push(image_of(1500)[0])
    Talk(wire.udp(2), None, general_blocks=True, max_receive_pdu_size=900).get(STORE, "value")
    return wire.packets


@settings(max_examples=60)
@given(st.data(), st.sampled_from([None, 41, 55, 64, 70, 200]))
def test_whatever_is_missing_repeated_or_cut_no_false_image_or_count_comes_of_it(
    folder, sample, data, snap_bytes
):
    wire = Wire(folder)
    wire.packets = list(sample)
    places = st.integers(0, len(sample) - 8)
    for place in data.draw(st.lists(places, max_size=3)):
        del wire.packets[place]
    for source, place in data.draw(st.lists(st.tuples(places, places), max_size=3)):
        wire.packets.insert(place, sample[source])
    images = [line.details for line in wire.lines(snap_bytes=snap_bytes) if line.kind == "image"]
    assert {image["image_sha256"] for image in images} <= {None, image_of(1500)[1]}
    tally = wire.decoder.tally
    assert tally.bytes == sum(len(packet.octets) for packet in wire.packets)
    assert min(tally.parts.values()) >= 0
    assert sum(tally.parts.values()) <= tally.bytes
