"""OCPP and its WebSockets in a capture."""

import base64
import json
import random
import subprocess
import sys
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.frames import Frame, Opcode

from meternet.cli.decode_lines import JsonLines, TextLines
from meternet.decode.breakdown import breakdown
from meternet.decode.ocpp.deframer import Deframer
from meternet.decode.ocpp.inflation import Allowance
from meternet.decode.tally import Tally
from tests.meternet.decode.sockets import CENTRAL, STATION, Socket
from tests.meternet.decode.wire import Wire
from tests.meternet.harness import needs

NOW = "2030-01-01T00:00:00Z"
TALK = [
    (STATION, [2, "a", "BootNotification", {"chargePointVendor": "Å", "chargePointModel": "m"}]),
    (CENTRAL, [2, "a", "ClearCache", {}]),
    (CENTRAL, [3, "a", {"status": "Accepted", "currentTime": NOW, "interval": 60}]),
    (STATION, [4, "a", "NotSupported", "no cache", {}]),
]
TOLD = [
    'call BootNotification {"chargePointVendor":"Å","chargePointModel":"m"}',
    "call ClearCache {}",
    f'call-result BootNotification {{"status":"Accepted","currentTime":"{NOW}","interval":60}}',
    "call-error ClearCache: NotSupported no cache",
]
FORGETFUL = {"server_no_context_takeover": True, "client_no_context_takeover": True}
DEFLATE = [None, {}, FORGETFUL, {"server_max_window_bits": 9, "client_max_window_bits": 10}]
MIB = 2**20


def transfer(number, size=0):
    data = random.Random(number).randbytes(size // 2).hex()
    return [2, str(number), "DataTransfer", {"vendorId": "example.org", "data": data}]


def ids_of(lines):
    return [line.details["id"] for line in lines if line.kind == "call"]


def troubles(lines):
    return [line.text for line in lines if "unreadable" in line.marks]


def drop(wire, index):
    """As a capture does that could not keep up."""
    del wire.packets[index]


@pytest.mark.parametrize("deflate", DEFLATE)
@pytest.mark.parametrize(("mss", "pieces"), [(1208, 1), (1208, 3), (1, 1), (7, 2)])
def test_each_message_has_a_line_and_an_answer_names_its_call(wire, deflate, mss, pieces):
    socket = Socket(wire, deflate=deflate, mss=mss)
    for side, message in TALK * 2:
        socket.say(side, message, pieces)
    socket.control(STATION, "ping", b"\x01\x02")
    socket.control(CENTRAL, "close", 1001, "bye")
    told = wire.said()
    assert told[1].startswith("ws-request GET /ocpp/CP-1, ocpp1.6, user CP-1")
    assert told[2].startswith("ws-response 101 Switching Protocols, ocpp1.6")
    assert ("permessage-deflate" in told[2]) == (deflate is not None)
    closes = ["ws-close 1001 (going away) bye"] * 2
    assert told[3:] == [*TOLD * 2, "ping 0102", "pong 0102", *closes]
    parts = wire.decoder.tally.parts
    assert parts["OCPP"] + parts["WebSocket"] == socket.sent
    assert wire.decoder.notes == []


@pytest.mark.parametrize("port", [80, 4059, 5000, 8180])
def test_it_is_known_on_any_port_by_its_subprotocol(wire, port):
    Socket(wire, "2.0.1", port=port, path="/csms/a%20b?x=1").say(STATION, [2, "1", "Heartbeat", {}])
    lines = wire.lines()
    assert json.loads(JsonLines(wire.decoder)(lines[-1])).items() >= {
        ("protocol", "ocpp"),
        ("kind", "call"),
        ("station", "a b"),
        ("version", "2.0.1"),
        ("id", "1"),
        ("action", "Heartbeat"),
    }
    assert (lines[-1].details["payload"], lines[-1].about) == ({}, ("a b",))


def test_other_websockets_and_web_pages_stay_foreign(wire):
    chat = b"GET /chat HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\n\r\n"
    wire.tcp(port=9000).send(0, chat)
    wire.tcp(port=80).send(0, b"GET /ocpp/CP-1 HTTP/1.1\r\nHost: a\r\n\r\n")
    assert [line.kind for line in wire.lines()] == ["connect", "data"] * 2
    assert not {"OCPP", "WebSocket", "HTTP"} & set(breakdown(wire.save()).parts)


def test_a_refused_handshake_may_be_tried_again(wire):
    link = wire.tcp(port=9000)
    request = b"GET /ocpp/x HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\n\r\n"
    link.send(0, request)
    link.send(1, b"HTTP/1.1 401 Unauthorized\r\nContent-Length: 2\r\n\r\nno")
    link.send(0, request)
    link.send(1, b"HTTP/1.1 101 OK\r\n\r\n\x89\x00")
    asked = "ws-request GET /ocpp/x"
    refused, accepted = "ws-response 401 Unauthorized", "ws-response 101 OK"
    assert wire.said()[1:] == [asked, refused, asked, accepted, "ping"]


@pytest.mark.parametrize(
    ("octets", "contents"),
    [  # RFC 6455, 5.7, and RFC 7692, 7.2.3
        ("81 05 48656c6c6f", 1),
        ("81 85 37fa213d 7f9f4d5158", 1),
        ("01 03 48656c 80 02 6c6f", 1),
        ("01 03 48656c 8a 85 37fa213d 7f9f4d5158 80 02 6c6f", 2),
        ("41 03 f248cd 80 04 c9c90700", 1),
        ("c1 07 f248cdc9c90700 c1 05 f200110000", 2),
        ("c1 0b 000500faff48656c6c6f00", 1),
        ("c1 08 f348cdc9c9070000 c1 05 f200110000", 2),
        ("c1 0d f24805000000ffffcac9c90700", 1),
    ],
)
def test_the_examples_of_the_rfcs_say_hello(octets, contents):
    messages = Deframer(Tally(), Allowance(), is_in_step=True).feed(bytes.fromhex(octets))
    assert [message.content for message in messages] == [b"Hello"] * contents


@needs("tshark")
def test_tshark_finds_the_same_messages_in_the_same_packets(wire):
    for deflate in None, {}, FORGETFUL:
        socket = Socket(wire, deflate=deflate, first=1000)
        for number, size in enumerate([0, 300, 300, 5000, 70_000]):
            socket.say(number % 2, transfer(number % 4, size))
        socket.control(STATION, "ping", b"x")
    fields = ["frame.number", "websocket.opcode", "websocket.payload.text"]
    options = ["-d", "tcp.port==9000,http", "-Y", "websocket", "-T", "fields"]
    command = ["tshark", "-n", "-r", wire.save(), *options, *(f"-e{each}" for each in fields)]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    ours = [line for line in wire.lines() if line.kind in ("call", "ping", "pong")]
    assert len(ours) == len(rows) == 3 * 7
    for line, row in zip(ours, rows, strict=True):
        number, opcode, text = row.split("\t")
        assert (line.packet, line.kind) == (
            int(number),
            {"1": "call", "9": "ping", "10": "pong"}[opcode],
        )
        if line.kind == "call":
            assert json.loads(text) == [2, *map(line.details.get, ("id", "action", "payload"))]


def test_a_payload_that_breaks_its_schema_is_marked(wire):
    socket = Socket(wire)
    socket.say(STATION, [2, "1", "Authorize", {"idTag": 7}])
    socket.say(CENTRAL, [3, "1", {}])
    socket.say(CENTRAL, [2, "2", "Dance", {}])
    socket.say(CENTRAL, [3, "unasked", {"a": 1}])
    socket.say(CENTRAL, b"[2,")
    *lines, broken = wire.lines()[3:]
    assert [line.details.get("violation") for line in lines] == [
        "idTag: 7 is not of type 'string'",
        "'idTagInfo' is a required property",
        "OCPP 1.6 has no Dance",
        None,
    ]
    assert [line.marks for line in lines] == [("breaks its schema",)] * 3 + [()]
    assert lines[-1].text == '? {"a":1}'
    assert troubles([broken])[0].startswith("3 bytes that are no OCPP message: not JSON")


def test_no_password_is_printed(wire):
    socket = Socket(wire, path="/ocpp/CP-1?password=sesame")
    variable = {"component": {"name": "SecurityCtrlr"}, "variable": {"name": "BasicAuthPassword"}}
    for action, payload in [
        ("ChangeConfiguration", {"key": "AuthorizationKey", "value": "sesame"}),
        ("ChangeConfiguration", {"key": "AuthorizationKey", "value": "sesame" * 100}),
        ("GetDiagnostics", {"location": "ftp://me:open@sesame@host/logs"}),
        ("UpdateFirmware", {"location": "http://host/a?v=2&access_token=sesame"}),
        ("SetVariables", {"setVariableData": [{**variable, "attributeValue": "sesame"}]}),
        (
            "NotifyReport",
            {"reportData": [{**variable, "variableAttribute": [{"value": "sesame"}]}]},
        ),
        ("SetNetworkProfile", {"apn": {"apnPassword": "sesame"}, "vpn": {"key": "sesame"}}),
    ]:
        socket.say(CENTRAL, [2, "1", action, payload])
    socket.say(STATION, [4, "1", "InternalError", "no ftp://me:sesame@host", {}])
    header = base64.b64encode(b"CP-1:sesame")
    wire.tcp(port=9000).send(0, b"GET /ocpp/x HTTP/1.1\r\nAuthorization Basic %b\r\n\r\n" % header)
    lines = wire.lines()
    shows = JsonLines(wire.decoder), TextLines(wire.decoder, full=True)
    printed = "\n".join(show(line) for line in lines for show in shows)
    assert "sesame" not in printed
    assert header.decode() not in printed
    assert '{"key":"AuthorizationKey","value":"***"}' in printed
    assert "ftp://me:***@host/logs" in printed
    assert troubles(lines) == ["62 bytes of an HTTP head that is malformed or too long"]


def test_a_lost_segment_is_read_once_and_its_repeat_is_counted(wire):
    socket = Socket(wire, deflate={})
    socket.say(STATION, transfer(1))
    wire.packets.append(wire.packets[-1])
    wire.lose(-2)
    socket.say(STATION, transfer(2))
    lines = wire.lines()[3:]
    assert [(line.kind, line.marks) for line in lines] == [
        ("call", ("lost: random loss",)),
        ("segment", ("repeated",)),
        ("call", ()),
    ]


@pytest.mark.parametrize("deflate", [None, FORGETFUL])
@pytest.mark.parametrize("missing", [0, 1, -1])
def test_a_gap_costs_only_the_message_that_it_is_in(wire, deflate, missing):
    socket = Socket(wire, deflate=deflate, mss=400)
    socket.say(STATION, transfer(1))
    before = len(wire.packets)
    socket.say(STATION, transfer(2, 3000))
    drop(wire, missing if missing < 0 else before + missing)
    socket.say(STATION, transfer(3))
    lines = wire.lines()
    assert ids_of(lines) == ["1", "3"]
    assert troubles(lines)[0].startswith("the capture lacks")


def test_what_is_compressed_against_a_missing_message_is_not_guessed(wire):
    socket = Socket(wire, deflate={})
    for number in range(3):
        socket.say(STATION, transfer(number, 40))
    drop(wire, -2)
    socket.say(CENTRAL, [3, "0", {"status": "Accepted"}])
    lines = wire.lines()
    assert ids_of(lines) == ["0"]
    assert troubles(lines)[-1].endswith("bytes compressed against messages that were not read")
    assert lines[-1].text == 'DataTransfer {"status":"Accepted"}'


@pytest.mark.parametrize(("port", "deflate"), [(8180, None), (9000, None), (9000, FORGETFUL)])
def test_a_capture_may_begin_and_end_in_mid_message(wire, port, deflate):
    socket = Socket(wire, deflate=deflate, port=port)
    socket.say(STATION, transfer(1, 3000))
    del wire.packets[:-1]
    socket.say(STATION, transfer(2))
    socket.say(CENTRAL, [3, "2", {}])
    socket.say(STATION, transfer(3, 3000))
    drop(wire, -1)
    lines = wire.lines()
    assert [line.kind for line in lines] == ["data", "call", "call-result", "unreadable"]
    assert (lines[2].text, lines[2].details["version"]) == ("DataTransfer {}", None)
    assert lines[3].text.endswith("bytes of a message that does not end")


@pytest.mark.parametrize("missing", [2, 3])
def test_messages_are_read_without_one_half_of_the_handshake(wire, missing):
    socket = Socket(wire, deflate={})
    for side, message in TALK:
        socket.say(side, message)
    drop(wire, missing)
    assert wire.said()[-4:] == TOLD


def test_a_snap_length_leaves_the_short_messages(wire):
    socket = Socket(wire)
    for number, size in enumerate([0, 3000, 0]):
        socket.say(STATION, transfer(number, size))
    lines = wire.lines(snap_bytes=500)
    assert ids_of(lines) == ["0", "2"]
    size = len(json.dumps(transfer(1, 3000)))
    assert troubles(lines) == [f"{size:,} bytes of which the capture lacks some"]


@pytest.mark.parametrize(
    ("deflate", "why"),
    [(None, "in a message of more than 1,048,576"), (FORGETFUL, "inflate to more than 1,048,576")],
)
def test_a_message_beyond_the_limit_is_passed_over(wire, deflate, why):
    socket = Socket(wire, deflate=deflate, mss=60_000)
    for number, size in enumerate([MIB, MIB + 1, 100]):
        socket.say(STATION, json.dumps(transfer(number)).encode().ljust(size), pieces=2)
    lines = wire.lines()
    assert ids_of(lines) == ["0", "2"]
    assert [text.endswith(why) for text in troubles(lines)] == [True]


def test_many_bombs_below_the_limit_use_up_what_the_capture_may_inflate_to(wire):
    packer = zlib.compressobj(wbits=-15)
    bomb = packer.compress(b'[2,"1","Heartbeat",{}]'.ljust(MIB)) + packer.flush(zlib.Z_SYNC_FLUSH)
    for _ in range(40):
        frame = b"\xc1\x7e" + (len(bomb) - 4).to_bytes(2) + bomb[:-4]
        Socket(wire, deflate={}).link.send(CENTRAL, frame)
    lines = wire.lines()
    assert 8 <= len(ids_of(lines)) <= 8 + 200 * 40 * len(bomb) / MIB
    assert troubles(lines)[-1].endswith("in a capture that inflates more than 200 times")


def test_the_split_of_bytes_has_the_text_as_ocpp_and_the_rest_as_websocket(wire):
    socket = Socket(wire)
    text_size = sum(socket.say(side, message) for side, message in TALK)
    socket.control(STATION, "ping", b"abcd")
    parts = breakdown(wire.save()).parts
    assert {label: size for label, size in parts.items() if size} == {
        "IP": 40 * len(wire.packets),
        "TCP": 20 * len(wire.packets),
        "OCPP": text_size,
        "WebSocket": socket.sent - text_size,
    }
    assert "HTTP" not in parts


def test_the_split_imports_a_library_only_when_it_is_needed_and_checks_no_schema(wire):
    wire.tcp().apdu(0, "C001C1 0008 0000010000FF 02 00")
    without = wire.save()
    Socket(wire).say(*TALK[0])
    program = (
        "import pathlib, sys; from meternet.decode.breakdown import breakdown\n"
        "for path in sys.argv[1:]:\n"
        "    breakdown(pathlib.Path(path))\n"
        "    print(sorted({'h11', 'jsonschema', 'ocpp', 'websockets'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", program, without, wire.save()]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == ["[]", "['h11', 'websockets']"]


MESSAGES = st.lists(
    st.tuples(st.integers(0, 1), st.sampled_from([0, 50, 56, 58, 700]), st.integers(1, 4)),
    min_size=1,
    max_size=6,
)


@settings(max_examples=60)
@given(MESSAGES, st.sampled_from(DEFLATE), st.integers(20, 400), st.sets(st.integers(0, 40)))
def test_whatever_is_missing_no_message_is_wrong_and_with_nothing_missing_all_are_there(
    folder, messages, deflate, mss, missing
):
    wire = Wire(folder)
    socket = Socket(wire, deflate=deflate, mss=mss)
    sent = {}
    for number, (side, size, pieces) in enumerate(messages):
        socket.say(side, transfer(number, size), pieces)
        sent[str(number)] = transfer(number, size)[3]
    for is_whole in True, False:
        calls = [line.details for line in wire.lines() if line.kind == "call"]
        read = {call["id"]: call["payload"] for call in calls}
        assert read == (sent if is_whole else {id: sent[id] for id in read})
        assert len(read) == len(calls)
        wire.packets = [x for number, x in enumerate(wire.packets) if number not in missing]


FRAMES = st.builds(
    lambda first, content, mask: (
        bytes([first]) + Frame(Opcode.TEXT, content).serialize(mask=False)[1:] + mask
    ),
    st.sampled_from(b"\x00\x01\x41\x80\x81\x82\x88\x89\xc1\xff"),
    st.binary(max_size=20) | st.just(b'[2,"1","UpdateFirmware",{"location":"http://[:a"}]'),
    st.binary(max_size=1),
)
WORDS = st.sampled_from(
    [
        b"GET /ocpp/x HTTP/1.1\r\nHost: a\r\n",
        b"HTTP/1.1 101 \xff\r\n",
        b"HTTP/1.1 200 OK\r\n",
        b"Upgrade: websocket\r\n",
        b"Authorization: Basic \xff\r\n",
        b"Authorization: Basic /w==\r\n",
        b"Content-Length: 9\r\n",
        b"Transfer-Encoding: chunked\r\n",
        b"\r\n",
        b"3\r\nabc\r\n",
        b"0\r\n\r\n",
    ]
)
NOISE = st.lists(FRAMES | WORDS | WORDS | st.binary(max_size=12), max_size=6).map(b"".join)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 1), NOISE, st.integers(0, 9)), max_size=6), st.data())
def test_no_bytes_raise_an_error_or_are_counted_twice(folder, talk, data):
    wire = Wire(folder)
    link = data.draw(st.sampled_from([9000, 9001, None]))
    link = wire.tcp(port=link) if link else Socket(wire, deflate={}).link
    for side, octets, gap in talk:
        link.send(side, octets)
        link.next[side] += max(0, gap - 6)
    for line in wire.lines():
        json.loads(JsonLines(wire.decoder)(line))
    tally = wire.decoder.tally
    assert min(tally.parts.values()) >= 0
    assert sum(tally.parts.values()) <= tally.bytes
