"""The scapy layers, as a user's script has them."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import IP, TCP, UDP
from scapy.packet import Raw
from scapy.sendrecv import sniff
from scapy.sessions import TCPSession
from scapy.utils import rdpcap

from meternet.decode import layers
from meternet.decode.layers import Acse, Ciphered, Hdlc, Llc, Wrapper, Xdlms
from protocols.dlms import xdlms
from protocols.dlms.errors import DecipheringError
from protocols.dlms.hdlc import Address
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys
from tests.meternet.decode.wire import Talk, new_site
from tests.meternet.harness import ROOT
from tests.protocols.dlms import strategies
from tests.protocols.dlms.devices import LONG, STORE
from tests.protocols.dlms.pair import KEYS

CLOCK = xdlms.GetRequestNormal(0, xdlms.Descriptor(8, Obis(0, 0, 1, 0, 0), 2))
# The Green Book's get-request, clear and ciphered.
CLEAR = bytes.fromhex("C0010000080000010000FF0200")
CIPHERED = bytes.fromhex("C81E 30 01234567 411312FF935A47566827C467BC 7D825C3BE4A77C3FCC056B6B")
FRAME = bytes.fromhex("0001 0010 0001 000D") + CLEAR
SNRM = bytes.fromhex("7EA0070321930F017E")
ENDS = {"src": "198.18.0.1", "dst": "198.18.0.2"}


@pytest.mark.parametrize("transport", [TCP, UDP])
def test_a_packet_is_built_and_dissected_again(transport):
    octets = bytes(IP(**ENDS) / transport() / Wrapper() / Xdlms(message=CLOCK))
    assert octets.endswith(FRAME)
    packet = IP(octets)
    assert (packet.dport, packet[Wrapper].source, packet[Xdlms].message) == (4059, 16, CLOCK)
    assert packet[Xdlms].attribute.class_id == 8
    assert "GetRequestNormal" in packet.show(dump=True)
    assert packet.summary().endswith("Wrapper / xDLMS GetRequestNormal")


def test_a_field_that_is_changed_changes_the_bytes():
    frame = Wrapper(FRAME)
    frame.source = 32
    frame[Xdlms].message = xdlms.GetRequestNext(0xC1, 2)
    assert (
        bytes(frame) == bytes(frame.copy()) == bytes.fromhex("0001 0020 0001 0007 C002C100000002")
    )


def test_the_green_books_request_is_deciphered():
    layer, title = layers.Apdu(CIPHERED), bytes.fromhex("4D4D4D0000BC614E")
    assert (type(layer), layer.invocation_counter) == (Ciphered, 0x01234567)
    assert layer.decipher(KEYS, title).message == CLOCK
    assert bytes(Ciphered(**layer.fields)) == CIPHERED
    with pytest.raises(DecipheringError):
        layer.decipher(Keys(bytes(16), bytes(16)), title)


def test_hdlc_frames_are_built_and_dissected_on_a_port_that_is_bound():
    assert bytes(Hdlc(destination=Address(1), control=0x93)) == SNRM
    layers.bind_port(14059)
    frame = bytes(Hdlc() / Llc() / Xdlms(message=CLOCK))
    packet = IP(bytes(IP(**ENDS) / TCP(sport=1, dport=14059) / frame))
    assert (packet[Hdlc].destination.lower, packet[Xdlms].message) == (17, CLOCK)


def test_a_tcp_session_joins_a_frame_and_parts_two(wire):
    talk = Talk(wire.tcp(mss=500, first=1000), None, new_site(4000))
    talk.get(STORE, "value")
    talk.link.send(0, FRAME * 2)
    path = str(wire.save())
    assert [packet[Acse].message.context for packet in rdpcap(path) if Acse in packet] == [1, 1]
    _, answer, both = (x for x in sniff(offline=path, session=TCPSession) if Xdlms in x)
    assert answer[Xdlms].result.value == LONG
    assert [both.getlayer(Xdlms, n).message for n in (1, 2)] == [CLOCK, CLOCK]


def test_the_decoder_dissects_through_the_layers(wire, monkeypatch):
    wire.udp().apdu(0, "C001C1 0003 0100010800FF 02 00")
    monkeypatch.setattr(Xdlms, "_decode", lambda *_: ({"message": CLOCK}, b""))
    assert wire.said() == ["get-request clock"]


def test_the_manuals_script_runs(wire, capsys, monkeypatch):
    Talk(wire.tcp()).get(STORE, "logical_name")
    (wire.folder / "run/capture").mkdir(parents=True)
    wire.save(path=wire.folder / "run/capture/field.pcapng")
    monkeypatch.chdir(wire.folder)
    for script in re.findall(r"```python\n(.*?)```", (ROOT / "docs/decode.md").read_text(), re.S):
        exec(script, {})
    printed = capsys.readouterr().out
    assert "GetRequestNormal(" in printed
    assert "meter-1 0.0.96.1.4.255/logical_name = 0.0.96.1.4.255" in printed


@settings(max_examples=120)
@given(strategies.damaged([FRAME, FRAME * 2, SNRM, FRAME[:6] + b"\x00\x20" + CIPHERED]))
def test_any_bytes_are_dissected_shown_and_kept(octets):
    packet = UDP(bytes(UDP(sport=1, dport=4059, chksum=0) / Raw(octets)))
    assert packet.show(dump=True)
    assert packet.summary()
    assert bytes(packet.payload) == octets


@settings(max_examples=60)
@given(st.one_of(*strategies.MESSAGES.values()))
def test_any_message_comes_back_from_its_layer(message):
    layer = Xdlms if isinstance(message, xdlms.Message) else Acse
    frame = Wrapper(bytes(Wrapper() / layer(message=message)))
    assert bytes(layer(message=frame[layer].message)) == bytes(layer(message=message))
