"""Procedures and feeds over both transports, and the server's beginning and end."""

import json
import logging
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from websockets.exceptions import ConnectionClosed

from meternet.control import limits
from tests.meternet.control.clients import TRANSPORTS, HttpClient, Refused, WebSocketClient, dial
from tests.meternet.control.served import Served, until
from tests.meternet.control.served import served as served

both = pytest.mark.parametrize("transport", TRANSPORTS)


def failure(cause):
    return {"status": "failure", "errorMessage": cause}


@both
def test_a_payload_goes_in_and_comes_back_as_a_success(served, transport):
    payload = {"text": "<b>é\U0001f50c\0", "list": [1, 2.5, None, True], "most": 2**63 - 1}
    with transport(served.url) as client:
        assert client.call("echo", **payload) == {"status": "success", **payload}


@both
def test_a_procedure_may_give_its_own_status(served, transport):
    with transport(served.url) as client:
        assert client.call("echo", status="failure") == {"status": "failure"}


@both
def test_a_users_mistake_is_a_failure_in_words(served, transport):
    with transport(served.url) as client:
        assert client.call("refuse") == failure("there is no such meter")
        assert client.call("ecko") == failure("unknown procedure 'ecko'; did you mean 'echo'?")


@both
def test_a_fault_is_a_failure_that_is_logged_once(served, transport, caplog):
    with transport(served.url) as client:
        for _ in range(3):
            assert "ZeroDivisionError: division by zero" in client.call("crash")["errorMessage"]
        assert client.call("echo") == {"status": "success"}
    assert [record.levelno for record in caplog.records] == [logging.ERROR]
    caplog.clear()


@both
def test_an_answer_is_json_whatever_a_procedure_returns(served, transport, caplog):
    with transport(served.url) as client:
        answer = client.call("odd", nan=1, name=1)
        assert answer == {"status": "success", "nan": [None], "name": ["caf?"]}
        assert "TypeError" in client.call("odd", object=1)["errorMessage"]
    caplog.clear()


@both
def test_a_feed_gives_its_first_answer_at_once_and_ends_with_its_client(served, transport):
    with transport(served.url) as client:
        assert client.call("subscribe", every=60)["number"] == 0
    until(lambda: served.open_feeds == 0)


@both
def test_only_the_owners_socket_vouches_for_the_owner_and_it_asks_no_password(transport):
    with Served(password="sesame") as served:
        with transport(served.url, password="sesame") as client:
            assert client.call("whoami")["owner"] is False
        with transport(served.owner) as client:
            assert client.call("whoami")["owner"] is True


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to be another user")
@both
def test_another_user_gets_only_a_refusal_from_the_owners_socket(served, transport, monkeypatch):
    def dial_as_nobody(where, _):
        unix = socket.socket(socket.AF_UNIX)
        connecting = (
            "import os, socket, sys; os.setuid(65534); "
            "socket.socket(fileno=0).connect('\\0' + sys.argv[1])"
        )
        subprocess.run([sys.executable, "-Sc", connecting, where[1:]], stdin=unix, check=True)
        return unix

    monkeypatch.setattr("tests.meternet.control.clients.dial", dial_as_nobody)
    with transport(served.owner) as client, pytest.raises(Refused, match=r"403: .* only the user"):
        client.call("wait")
    assert served.begun == 0


@both
@pytest.mark.parametrize("door", ["url", "owner"])
def test_a_request_that_comes_early_waits_to_be_served(transport, door):
    with Served(serving=False) as served, ThreadPoolExecutor() as pool:
        client = transport(getattr(served, door))
        answer = pool.submit(client.call, "echo")
        with pytest.raises(TimeoutError):
            answer.result(0.05)
        served.serve()
        with client:
            assert answer.result() == {"status": "success"}


def test_no_child_inherits_a_socket():
    def inherited():
        listing = ["ls", "-l", "/proc/self/fd/"]
        return subprocess.run(listing, close_fds=False, capture_output=True).stdout.count(b"socket")

    before = inherited()
    with Served() as served, WebSocketClient(served.url) as client:
        client.call("echo")
        assert inherited() == before


@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded", "text/plain"])
def test_a_body_is_json_whatever_its_type_and_may_be_empty(served, content_type):
    client = HttpClient(served.url, headers={"Content-Type": content_type})
    assert client.call("echo", a="b=c")["a"] == "b=c"
    assert client.call_raw("echo", None) == {"status": "success"}


def test_a_client_that_expects_100_continue_gets_it(served):
    with dial(served.url) as peer:
        peer.sendall(
            b"POST /ui/0.0.1/echo HTTP/1.1\r\nHost: localhost\r\n"
            b"Expect: 100-continue\r\nContent-Length: 2\r\n\r\n"
        )
        assert peer.recv(99) == b"HTTP/1.1 100 Continue\r\n\r\n"
        peer.sendall(b"{}")
        assert peer.recv(15) == b"HTTP/1.1 200 OK"


def test_a_websocket_may_have_any_path_and_offer_other_subprotocols(served):
    with WebSocketClient(served.url, path="/a/b?c", subprotocols=["ui9", "ui0.0.1"]) as client:
        assert client.call("echo") == {"status": "success"}
        assert client.socket.subprotocol == "ui0.0.1"


def test_the_requests_of_a_websocket_run_side_by_side(served):
    with WebSocketClient(served.url) as client:
        waiting = client.send("wait")
        assert client.call("release") == client.receive(waiting) == {"status": "success"}


def test_requests_beyond_a_websockets_limit_wait_their_turn(served):
    with WebSocketClient(served.url) as client:
        requests = [client.send("wait") for _ in range(100)]
        until(lambda: served.begun >= 64)
        HttpClient(served.url).call("echo")
        assert served.begun == 64
        HttpClient(served.url).call("release")
        assert all(client.receive(request) == {"status": "success"} for request in requests)


def test_a_procedure_runs_to_its_end_after_its_client_has_left(served):
    with WebSocketClient(served.url) as client:
        client.send("wait")
    with dial(served.url) as peer:
        peer.sendall(b"POST /ui/0.0.1/wait HTTP/1.1\r\nHost: localhost\r\n\r\n")
        until(lambda: served.begun == 2)
    HttpClient(served.url).call("echo")
    HttpClient(served.url).call("release")
    until(lambda: served.finished == 2)


def test_a_feed_repeats_its_uuid_until_its_own_connection_ends_it(served):
    with WebSocketClient(served.url) as client, WebSocketClient(served.url) as other:
        feed, others = client.send("subscribe"), other.send("subscribe")
        assert [client.receive(feed)["number"] for _ in range(3)] == [0, 1, 2]
        assert other.receive(others)["number"] == 0
        client.call("unsubscribe")
        until(lambda: served.open_feeds == 1)
        assert client.call("subscribe")["number"] == 0
        assert served.open_feeds == 2


def test_a_feed_is_ended_even_by_the_very_next_request(served):
    with WebSocketClient(served.url) as client:
        for _ in range(20):
            client.send("subscribe")
            last = client.send("unsubscribe")
        client.receive(last)
        client.call("echo")
        assert served.open_feeds == 0


def test_a_feed_that_fails_says_why_as_its_last_answer(served):
    with WebSocketClient(served.url) as client:
        feed = client.send("subscribe", fail_at=1)
        assert client.receive(feed)["number"] == 0
        assert client.receive(feed) == failure("the network has ended")


def test_a_connection_has_at_most_eight_feeds(served):
    with WebSocketClient(served.url) as client:
        answers = [client.call("subscribe", every=60) for _ in range(9)]
    assert [answer["status"] for answer in answers] == ["success"] * 8 + ["failure"]
    assert answers[-1] == failure("this connection has 8 feeds already")


class DeafViewer:
    """Sends frames by RFC 6455, masked with zeros, and reads nothing after the handshake."""

    def __init__(self, url):
        self.peer = dial(url)
        self.peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)
        self.peer.sendall(
            b"GET / HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            b"Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Version: 13\r\n"
            b"Sec-WebSocket-Protocol: ui0.0.1\r\n\r\n"
        )
        assert b"s3pPLMBiTxaQ9kYGzzhZRbK+xOo=" in self.peer.recv(4096)  # RFC 6455, 1.3

    def send(self, procedure, **payload):
        text = json.dumps(["1", procedure, payload]).encode()
        self.peer.sendall(bytes([0x81, 0x80 | len(text), 0, 0, 0, 0]) + text)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.peer.close()


def test_a_viewer_that_never_reads_is_sent_no_more_and_delays_nobody(served):
    with DeafViewer(served.url) as deaf, WebSocketClient(served.url) as other:
        deaf.send("subscribe", size=1_000_000, every=0)
        until(lambda: served.pulled)
        for _ in range(50):
            assert other.call("echo") == {"status": "success"}
        assert served.pulled == 1
        # Nor does ending the feed that waits make room for another.
        deaf.send("unsubscribe")
        deaf.send("subscribe", size=1_000_000, every=0)
        until(lambda: served.pulled > 1)
        for _ in range(50):
            other.call("echo")
        assert (served.pulled, served.open_feeds) == (2, 1)
    until(lambda: served.open_feeds == 0)


def test_a_viewer_that_never_reads_is_dropped_in_the_end(served, monkeypatch):
    with DeafViewer(served.url) as deaf:
        monkeypatch.setattr(limits, "PATIENCE_S", 0.05)
        deaf.send("subscribe", size=1_000_000, every=0)
        until(lambda: served.pulled and not served.open_feeds)


def test_no_client_holds_up_the_end(served, monkeypatch):
    monkeypatch.setattr(limits, "FAREWELL_S", 0.2)
    with DeafViewer(served.url) as deaf, dial(served.url) as mute, dial(served.owner) as halting:
        halting.sendall(b"POST /ui/0.0.1/echo HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n{")
        deaf.send("subscribe", size=1_000_000, every=0)
        deaf.send("echo")
        until(lambda: served.pulled)
        HttpClient(served.owner).call("echo")  # By now it has read the others.
        began = time.monotonic()
        served.stop()
        assert time.monotonic() - began < 5
        assert mute.recv(1) == halting.recv(1) == b""
    with pytest.raises(ConnectionRefusedError):
        dial(served.owner)


@both
def test_a_request_that_the_end_cuts_short_is_told_so(served, transport):
    with transport(served.url) as client, ThreadPoolExecutor() as pool:
        answer = pool.submit(client.call, "wait")
        until(lambda: served.begun)
        served.stop()
        assert answer.result() == failure("meternet is stopping")


def test_a_websocket_is_closed_at_the_end_as_going_away(served):
    with WebSocketClient(served.url) as client:
        client.call("echo")
        served.stop()
        with pytest.raises(ConnectionClosed, match=r"received 1001 .* meternet is stopping"):
            client.socket.recv(20)
