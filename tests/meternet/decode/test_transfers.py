"""Firmware and diagnostics that go by HTTP, in a capture."""

import hashlib

import pytest

from meternet.decode.breakdown import breakdown
from tests.meternet.decode.sockets import CENTRAL, Socket
from tests.meternet.decode.wire import image_of, said

IMAGE, DIGEST = image_of(4968)
GET = b"GET /fw/a.bin?version=2 HTTP/1.1\r\nHost: hes\r\n\r\n"
OK = b"HTTP/1.1 200 OK\r\nContent-Length: 5000\r\n\r\n"
ASKED = "http-request GET /fw/a.bin?version=2"
GIVEN = f"http-response 200 OK, 5,000 bytes, SHA-256 {DIGEST}"
RESPONSES = {
    "length": OK + IMAGE,
    "chunks": b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    + b"3e8\r\n%b\r\nfa0\r\n%b\r\n0\r\n\r\n" % (IMAGE[:1000], IMAGE[1000:]),
    "until closed": b"HTTP/1.0 200 OK\r\n\r\n" + IMAGE,
}


def exchange(wire, *talk, port=9001, **options):
    link = wire.tcp(port=port, **options)
    for number, octets in enumerate(talk):
        link.send(number % 2, octets)


def http_lines(wire):
    return [line for line in wire.lines() if line.protocol == "http"]


@pytest.mark.parametrize("framing", RESPONSES)
@pytest.mark.parametrize("mss", [13, 1208])
def test_a_download_is_its_request_and_response_and_the_image_is_payload(wire, framing, mss):
    exchange(wire, GET, RESPONSES[framing], mss=mss)
    lines = http_lines(wire)
    assert said(lines) == [ASKED, GIVEN]
    assert lines[1].details["image_sha256"] == DIGEST
    assert lines[1].details["whole_sha256"] == hashlib.sha256(IMAGE).hexdigest()
    parts = breakdown(wire.save()).parts
    framing_size = len(GET) + len(RESPONSES[framing]) - 5000
    assert (parts["payload"], parts["HTTP"], parts["other"]) == (5000, framing_size, 0)
    assert "OCPP" not in parts


def test_on_another_port_only_what_a_central_system_named_is_read(wire):
    socket = Socket(wire, deflate={})
    socket.say(CENTRAL, [2, "1", "UpdateFirmware", {"location": "http://hes/fw/a.bin?version=2"}])
    socket.say(CENTRAL, [2, "2", "GetDiagnostics", {"location": "http://hes:81/logs/"}])
    exchange(wire, GET.replace(b"a.bin", b"b.bin"), OK + IMAGE, port=80)
    exchange(wire, GET, OK + IMAGE, port=81)
    exchange(wire, GET, OK + IMAGE, port=80)
    upload = b"PUT /logs/1.txt HTTP/1.1\r\nHost: hes\r\nContent-Length: 3\r\n\r\nabc"
    exchange(wire, upload, b"HTTP/1.1 204 No Content\r\n\r\n", port=81)
    uploaded = (
        f"http-request PUT /logs/1.txt, 3 bytes, SHA-256 {hashlib.sha256(b'abc').hexdigest()}"
    )
    assert said(http_lines(wire)) == [ASKED, GIVEN, uploaded, "http-response 204 No Content"]
    assert breakdown(wire.save()).parts["payload"] == 5003


def test_a_broken_download_and_its_rest_each_say_what_they_held(wire):
    exchange(wire, GET, OK + IMAGE[:3000])
    rest = b"HTTP/1.1 206 Partial Content\r\nContent-Range: bytes 3000-4999/5000\r\n"
    again = GET[:-2] + b"Range: bytes=3000-\r\n\r\n"
    exchange(wire, again, rest + b"Content-Length: 2000\r\n\r\n" + IMAGE[3000:])
    assert sorted(said(http_lines(wire))) == [
        ASKED,
        f"{ASKED}, bytes=3000-",
        "http-response 200 OK, 3,000 of 5,000 bytes [incomplete]",
        "http-response 206 Partial Content, bytes 3000-4999/5000, 2,000 bytes",
    ]
    assert wire.decoder.tally.parts["payload"] == 5000


def test_an_image_with_a_gap_has_no_digest_and_the_next_is_read(wire):
    exchange(wire, GET, OK + IMAGE, GET, OK + IMAGE, mss=1000)
    del wire.packets[5]
    broken = "http-response 200 OK, 4,000 of 5,000 bytes [incomplete]"
    assert said(http_lines(wire)) == [ASKED, broken, ASKED, GIVEN]
    assert wire.decoder.tally.parts["payload"] == 9000


def test_neither_an_error_page_nor_the_answer_to_head_is_payload(wire):
    missing = b"HTTP/1.1 404 Not Found\r\nContent-Length: 4\r\n\r\ngone"
    exchange(wire, GET.replace(b"GET", b"HEAD"), OK, GET, missing)
    assert said(http_lines(wire))[1::2] == [
        "http-response 200 OK",
        "http-response 404 Not Found, 4 bytes",
    ]
    assert wire.decoder.tally.parts["payload"] == 0
