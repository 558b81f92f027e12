"""What the server turns away, over both transports, and the words that it does so with."""

import base64
import http.client
import json
import random
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
from websockets.exceptions import ConnectionClosed

from meternet.control import limits
from tests.meternet.control.clients import TRANSPORTS, HttpClient, Refused, WebSocketClient, dial
from tests.meternet.control.served import Served, until
from tests.meternet.control.served import served as served

both = pytest.mark.parametrize("transport", TRANSPORTS)
MIB = 1024 * 1024
POST = b"POST /ui/0.0.1/echo HTTP/1.1\r\nHost: localhost\r\n"
UPGRADE = (
    b"GET / HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Protocol: ui0.0.1\r\nSec-WebSocket-Version: 13\r\n"
)


def outcome(client):
    """The answer's status, or the HTTP status and the cause."""
    with client:
        try:
            return client.call("echo")["status"]
        except Refused as refused:
            assert refused.answer["status"] == "failure"  # noqa: PT017
            return str(refused)


def reply_to(url, request):
    with dial(url) as peer:
        peer.sendall(request)
        with http.client.HTTPResponse(peer) as response:
            response.begin()
            return f"{response.status}: {json.load(response)['errorMessage']}"


@both
def test_a_foreign_origin_is_refused(served, transport):
    own = served.url.removesuffix("/")
    for origin in ("http://evil.example", "null", "", "http://127.0.0.1:1", f"{own}.evil.example"):
        refusal = outcome(transport(served.url, headers={"Origin": origin}))
        assert refusal.startswith(f"403: foreign Origin '{origin}'")
    assert outcome(transport(served.url, headers={"Origin": own})) == "success"


@both
def test_a_foreign_host_is_refused_even_with_its_own_origin(served, transport):
    for host in ("evil.example:81", "localhost.evil.example", "127.0.0.1.example", "0.0.0.0:81"):
        client = transport(served.url, host=host, headers={"Origin": f"http://{host}"})
        assert outcome(client).startswith(f"403: foreign Host '{host}'")


@both
def test_a_tunnel_may_have_another_port_and_another_name_for_loopback(served, transport):
    for host in ("localhost:9000", "127.0.0.1:9000", "[::1]:9000", "localhost"):
        client = transport(served.url, host=host, headers={"Origin": f"http://{host}"})
        assert outcome(client) == "success"


def test_pages_are_guarded_like_procedures():
    def status(**options):
        return HttpClient(served.url, **options).request("GET", "/missing.js")[0]

    with Served(password="sesame") as served:
        assert status(password="sesame") == 404
        assert status() == 401
        assert status(password="sesame", host="evil.example") == 403
        assert status(password="sesame", headers={"Origin": "null"}) == 403


def test_a_request_without_a_host_or_with_a_second_origin_is_refused(served):
    assert reply_to(served.url, b"GET / HTTP/1.0\r\n\r\n").startswith("403: foreign Host ''")
    origins = b"Origin: http://localhost\r\nOrigin: null\r\n\r\n"
    assert reply_to(served.url, POST + origins).startswith("403: foreign Origin")


@both
def test_a_password_is_asked_for_so_that_a_browser_prompts(transport):
    with Served(password="sés:ame") as served:
        with pytest.raises(Refused, match="401: a password is needed") as refusal:
            transport(served.url).call("echo")
        assert refusal.value.headers["WWW-Authenticate"].startswith('Basic realm="meternet"')
        for wrong in ("", "sés", "sés:ame "):
            assert outcome(transport(served.url, password=wrong)) == "401: wrong password"
        for garbage in ("Basic", "Basic A", "Basic ?"):
            client = transport(served.url, headers={"Authorization": garbage})
            assert outcome(client) == "401: wrong password"
        assert outcome(transport(served.url, user="anyone", password="sés:ame")) == "success"


@both
def test_a_user_name_counts_where_one_is_set(transport):
    with Served(user="Aladdin", password="open sesame") as served:
        rfc_7617 = {"Authorization": "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="}
        assert outcome(transport(served.url, headers=rfc_7617)) == "success"
        stranger = transport(served.url, user="Ali", password="open sesame")
        assert outcome(stranger) == "401: wrong user name or password"


def test_a_websocket_may_give_its_password_as_a_subprotocol():
    def client(credentials):
        token = base64.b64encode(credentials.encode("latin-1")).decode().rstrip("=")
        return WebSocketClient(served.url, subprotocols=["ui0.0.1", f"authorization.basic.{token}"])

    with Served(password="sésame") as served:
        assert outcome(client("a:sesame")) == "401: wrong password"
        for user in ("a", "ab", "abc"):
            with client(f"{user}:sésame") as right:
                assert right.call("echo") == {"status": "success"}
                assert right.socket.subprotocol == "ui0.0.1"


@both
def test_ten_wrong_passwords_stop_all_guessing_but_not_the_owner(transport):
    with Served(password="sesame") as served:
        for guess in range(10):
            assert outcome(transport(served.url, password=str(guess))) == "401: wrong password"
        refusal = outcome(transport(served.url, password="sesame"))
        assert refusal.startswith("429: too many wrong passwords; try again in")
        assert outcome(transport(served.owner)) == "success"


@pytest.mark.parametrize(
    ("offers", "named"),
    [
        ([], "none"),
        (["ui0.0.2"], "'ui0.0.2'"),
        (["ocpp1.6", "authorization.basic.YQ"], "'ocpp1.6'"),
    ],
)
def test_a_wrong_subprotocol_is_refused_with_the_right_one(served, offers, named):
    assert outcome(WebSocketClient(served.url, subprotocols=offers)) == (
        f"400: the subprotocol must be ui0.0.1, but the client offered {named}"
    )


@pytest.mark.parametrize(
    ("request_", "refusal"),
    [
        (POST.replace(b"0.0.1", b"0.0.2"), "400: there is no version '0.0.2'"),
        (POST.replace(b"/ui/0.0.1", b""), "404: there is nothing at '/echo'"),
        (POST.replace(b"POST", b"GET"), "405: GET does not work here; a procedure is called with"),
        (POST.replace(b"POST", b"OPTIONS"), "405: OPTIONS does not work here"),
        (b"\x16\x03\x01\x02\x00\r\n", "400: the request is not valid HTTP"),
        (POST + b"Content-Length: -1\r\n", "400: the request is not valid HTTP"),
        (POST + b"Long: " + b"a" * 9000 + b"\r\n", "400: the request is not valid HTTP: Got more"),
        (POST + b"Content-Length: 999999999999\r\n", "413: the request is larger than"),
        (POST.replace(b"/ui", b"http://xn--a/ui"), "400: the request is not valid HTTP"),
        (UPGRADE, "400: bad WebSocket handshake"),
        (UPGRADE + b"Sec-WebSocket-Key: \xff\r\n", "400: bad WebSocket handshake"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_http_request_is_refused_with_its_cause(served, request_, refusal):
    assert reply_to(served.url, request_ + b"\r\n").startswith(refusal)


def test_no_mangled_http_makes_the_server_log_or_stop(served):
    chance = random.Random(1)
    sound = [
        POST + b"Transfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n0\r\n\r\n",
        b"GET http://localhost:80/a%20b?c HTTP/1.1\r\nHost: localhost\r\nOrigin: a\r\n\r\n",
        UPGRADE + b"Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n\x81\x82\0\0\0\0[]",
    ]
    for _ in range(400):
        request = bytearray(chance.choice(sound))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(request))
            request[at : at + chance.randint(0, 1)] = chance.choices(b"\0\xff\r\n []%:/@9", k=1)
        with dial(served.url) as peer, suppress(ConnectionError):
            peer.sendall(request)
            peer.shutdown(1)
            while peer.recv(4096):
                pass
    assert outcome(HttpClient(served.url)) == "success"


@both
def test_a_malformed_payload_is_a_failure_that_names_the_cause(served, transport):
    causes = {
        b"{a: 1}": "not JSON: object keys must be strings",
        b'{"a": "\xff"}': "not UTF-8 at byte",
        b'{"a": NaN}': "NaN",
        b'{"a": -Infinity}': "Infinity",
        b'{"a": "\\ud800 alone"}': "surrogate",
        b'{"a": "\\udc00"}': "surrogate",
        b'{"a": 1e999}': "a number is beyond 64 bits",
        b'{"a": 9223372036854775808}': "a number is beyond 64 bits",
        b'{"a": %s}' % (b"9" * 100_000): "a number is beyond 64 bits",
        b'{"a": %s}' % (b"[" * 32 + b"]" * 32): "nested more than 32 deep",
        b'{"a": %s}' % (b"[" * 100_000 + b"]" * 100_000): "nested more than 32 deep",
        b"[]": "the payload must be a JSON object",
        b"null": "the payload must be a JSON object",
    }
    with transport(served.url) as client:
        for payload, cause in causes.items():
            assert cause in client.call_raw("echo", payload)["errorMessage"], payload[:30]
        deepest = b'{"a": %s}' % (b"[" * 31 + b"]" * 31)
        assert client.call_raw("echo", deepest)["status"] == "success"


def test_a_malformed_message_is_answered_by_its_uuid_if_it_has_one(served):
    cases = [
        (b'["u", "echo", {}]', "u", "a text frame, not a binary one"),
        ("", None, "not JSON"),
        ('{"a": 1}', None, "an array of three"),
        ('["u", "echo"]', "u", "an array of three"),
        ('["u", "echo", {}, {}]', "u", "an array of three"),
        ('[1, "echo", {}]', None, "the uuid must be a string"),
        (json.dumps(["u" * 129, "echo", {}]), None, "of 1 to 128 characters"),
        ('["u", 1, {}]', "u", "the procedure must be a string"),
    ]
    with WebSocketClient(served.url) as client:
        for message, uuid, cause in cases:
            client.socket.send(message)
            answered, answer = json.loads(client.socket.recv(20))
            assert (answered, answer["status"]) == (uuid, "failure")
            assert cause in answer["errorMessage"]


def test_a_body_may_have_a_mebibyte_and_no_more(served):
    client, body = HttpClient(served.url), b"{}".ljust(MIB)
    assert client.call_raw("echo", body) == {"status": "success"}
    for longer in (body + b" ", iter([body, b" "]), body * 8):
        with pytest.raises(Refused, match="413: the request is larger than 1,048,576 bytes"):
            client.call_raw("echo", longer)


def test_a_message_may_have_a_mebibyte_and_no_more(served):
    with WebSocketClient(served.url) as client:
        for size in (MIB + 1, 4 * MIB):
            client.socket.send('["u", "echo", {}]'.ljust(size))
            assert "larger than 1,048,576 bytes" in client.receive("u")["errorMessage"]
        client.socket.send('["u", "echo", {}]'.ljust(MIB))
        assert client.receive("u") == {"status": "success"}
        with suppress(ConnectionClosed):
            client.socket.send(" " * (4 * MIB + 1))
        with pytest.raises(ConnectionClosed, match=r"received 1009 .* larger than 1,048,576 bytes"):
            client.socket.recv(20)


@both
def test_connections_beyond_the_limit_are_refused_until_one_closes(served, transport):
    with ExitStack() as crowd:
        for _ in range(128):
            crowd.enter_context(dial(served.url))
        assert outcome(transport(served.url)) == "503: 128 connections are open already; try later"
        assert outcome(transport(served.owner)) == "success"
    until(lambda: outcome(transport(served.url)) == "success")


@both
def test_running_procedures_are_bounded_though_their_clients_leave(served, transport, monkeypatch):
    monkeypatch.setattr(limits, "RUNNING", 3)
    for _ in range(3):
        with WebSocketClient(served.url) as leaving:
            leaving.send("wait")
    until(lambda: served.begun == 3)
    with transport(served.url) as client:
        assert client.call("echo")["errorMessage"] == "3 requests are running already; try later"


def test_an_idle_or_half_sent_request_is_dropped_but_a_quiet_websocket_is_not(served, monkeypatch):
    with WebSocketClient(served.url) as quiet, dial(served.url, 20) as halting:
        quiet.call("echo")
        monkeypatch.setattr(limits, "PATIENCE_S", 0.05)
        for sent in (b"", POST):
            with dial(served.url, 20) as peer, suppress(ConnectionError):
                peer.sendall(sent)
                assert peer.recv(1) == b""
        halting.sendall(POST + b"Content-Length: 2\r\n\r\n{")
        assert halting.recv(12) == b"HTTP/1.1 408"
        assert quiet.call("echo") == {"status": "success"}


ON_EVERY_ADDRESS = """
import ctypes, fcntl, socket, struct

libc = ctypes.CDLL(None)
assert libc.unshare(0x40000000) == 0 or libc.unshare(0x50000000) == 0
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))  # SIOCSIFFLAGS, IFF_UP

from tests.meternet.control.test_refusals import HttpClient, Served, WebSocketClient, outcome

with Served(host="0.0.0.0", password="sesame") as served:
    for transport in (HttpClient, WebSocketClient):
        print(outcome(transport(served.url))[:3])
        for host in ("192.0.2.7:81", socket.gethostname(), "evil.example"):
            print(outcome(transport(served.url, host=host, password="sesame"))[:3])
"""


@pytest.mark.patient
def test_on_every_address_it_needs_the_password_and_takes_no_strangers_name(namespaces, request):
    ran = subprocess.run(
        [sys.executable, "-c", ON_EVERY_ADDRESS],
        cwd=request.config.rootpath,
        capture_output=True,
        text=True,
    )
    assert (ran.stdout.split(), ran.stderr) == (["401", "suc", "suc", "403"] * 2, "")
