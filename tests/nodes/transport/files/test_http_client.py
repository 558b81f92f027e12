"""Downloads and uploads, against `http.server` and against scripts."""

import email
import hashlib
import ssl
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.backhaul.certificates import issue
from nodes.transport import TransportError, tls
from nodes.transport.files import Download, Downloaded, received, upload
from nodes.transport.files.location import Location
from tests.nodes.bench import LOOPBACK, in_loop, in_unhurried_loop
from tests.nodes.transport.files.peers import IMAGE, PATIENCE_S, WHOLE, scripted, threaded

CUT = b'HTTP/1.1 200 OK\r\nETag: "1"\r\nContent-Length: 6\r\n\r\nabc'
UNMEASURED = b"HTTP/1.0 200 OK\r\n\r\nabcdef"
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n4\r\ncdef\r\n0\r\n\r\n"
ABCDEF = Downloaded(6, hashlib.sha256(b"abcdef").digest(), None)


def rest(span, tag=b'"1"'):
    return b"HTTP/1.1 206 \r\nETag: %s\r\nContent-Range: bytes %s\r\n\r\ndef" % (tag, span)


def moved(to):
    return b"HTTP/1.1 302 Found\r\nLocation: %s\r\n\r\n" % to


class TakesForms(SimpleHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.taken.append((self.command, self.path, self.headers["Content-Type"], body))
        self.send_response(200)
        self.end_headers()


class TakesFiles(TakesForms):
    do_PUT = TakesForms.do_POST


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "ä b.bin").write_bytes(IMAGE)
    return partial(SimpleHTTPRequestHandler, directory=tmp_path)


@in_loop
async def test_a_file_comes_from_the_standard_librarys_server(folder):
    with threaded(folder) as server:
        url = f"http://{LOOPBACK}:{server.port}"
        assert await Download(f"{url}/ä b.bin?version=2", PATIENCE_S).finish() == WHOLE
        with pytest.raises(TransportError, match="HTTP 404 Not Found"):
            await Download(f"{url}/other", PATIENCE_S).finish()


@in_loop
async def test_https_needs_a_certificate_that_is_trusted(folder):
    pem = issue(["localhost"])["localhost"]
    serving, calling = (
        tls.context(pem.authority, pem.own, serves=serves, key_log=None) for serves in (True, False)
    )
    serving.verify_mode = ssl.CERT_NONE
    with threaded(folder, serving) as server:
        url = f"https://localhost:{server.port}/ä b.bin"
        assert await Download(url, PATIENCE_S, calling).finish() == WHOLE
        with pytest.raises(TransportError, match="TLS failed"):
            await Download(url, PATIENCE_S).finish()


@in_loop
async def test_an_upload_is_put_into_the_folder():
    with threaded(TakesFiles, taken=[]) as server:
        await upload(f"http://{LOOPBACK}:{server.port}/in/?k=1", "a/b.log", IMAGE, PATIENCE_S)
    assert server.taken == [("PUT", "/in/a%2Fb.log?k=1", "application/octet-stream", IMAGE)]


@pytest.mark.parametrize("content", [b"log", IMAGE * 30], ids=["small", "large"])
@in_loop
async def test_a_server_without_put_gets_a_form(content):
    with threaded(TakesForms, taken=[]) as server:
        await upload(f"http://{LOOPBACK}:{server.port}/in", "a.log", content, PATIENCE_S)
    [(method, path, kind, body)] = server.taken
    [part] = email.message_from_bytes(f"Content-Type: {kind}\r\n\r\n".encode() + body).get_payload()
    assert (method, path, part.get_filename()) == ("POST", "/in", "a.log")
    assert part.get_payload(decode=True) == content


@in_loop
async def test_an_upload_that_is_refused_fails():
    async with scripted(b"HTTP/1.1 401 \r\n\r\n") as (address, _):
        with pytest.raises(TransportError, match="HTTP 401 Unauthorized"):
            await upload(f"http://{address}", "a", b"log", PATIENCE_S)


@pytest.mark.parametrize("answer", [UNMEASURED, CHUNKED, b"HTTP/1.1 103 \r\n\r\n" + CHUNKED])
@in_loop
async def test_the_request_is_the_same_on_every_host_and_any_framing_is_read(answer):
    async with scripted(answer) as (address, requests):
        url = f"http://Aladdin:open%20sesame@{address}/a?b"
        assert await Download(url, PATIENCE_S).finish() == ABCDEF
    assert requests == [
        f"GET /a?b HTTP/1.1\r\nHost: {address}\r\nUser-Agent: meternet\r\nConnection: close\r\n"
        "Authorization: Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==\r\n\r\n"  # RFC 7617, section 2
    ]


@pytest.mark.parametrize(
    "answers",
    [
        [rest(b"3-5/6")],
        [UNMEASURED],
        [rest(b"2-4/6"), UNMEASURED],
        [rest(b"3-5/9"), UNMEASURED],
        [rest(b"3-5/6", b'"2"'), UNMEASURED],
        [b"HTTP/1.1 416 \r\n\r\n", UNMEASURED],
    ],
)
@in_loop
async def test_a_download_goes_on_only_with_the_rest_of_the_same_file(answers):
    async with scripted(CUT, *answers) as (address, requests):
        download = Download(f"http://{address}/a", PATIENCE_S)
        with pytest.raises(TransportError, match="closed by peer"):
            await download.finish()
        assert await download.finish() == ABCDEF
    assert 'Range: bytes=3-\r\nIf-Range: "1"\r\n' in requests[1]
    assert len(requests) == 1 + len(answers)


@in_loop
async def test_a_redirect_is_followed_and_takes_the_password_to_no_other_port():
    async with (
        scripted(UNMEASURED) as (other, elsewhere),
        scripted(moved(b"b"), moved(f"http://{other}/c".encode())) as (address, requests),
    ):
        assert await Download(f"http://u:p@{address}/x/a", PATIENCE_S).finish() == ABCDEF
    assert requests[1].startswith("GET /x/b ")
    assert "Basic dTpw" in requests[1]
    assert "Basic" not in elsewhere[0]


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("https://b.invalid/", "another host"),
        ("http://a.invalid/", "from https to http"),
        ("file:///a", "not valid"),
        ("//[", "not valid"),
    ],
)
def test_a_redirect_may_not_leave_the_host_or_its_tls(reference, cause):
    with pytest.raises(TransportError, match=cause):
        Location.of("https://a.invalid/").redirected(reference)


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ([moved(b"/a")] * 6, "more than 5 redirects"),
        ([b"HTTP/1.1 100 \r\n\r\n" * 11], "more than 10 interim"),
        ([b"HTTP/1.1 200 \r\nContent-Length: 1073741825\r\n\r\n"], "1,073,741,824 bytes at most"),
        ([b"HTTP/1.1 200 \r\n" + b"A: b\r\n" * 5000], "too long"),
        ([b"SSH-2.0\r\n\r\n"], "HTTP failed: illegal status line"),
        ([rest(b"3-5/6")], "HTTP 206"),
        ([CHUNKED[:-5]], "closed by peer"),
    ],
    ids=range(7),
)
@in_loop
async def test_a_bad_answer_names_its_cause(answers, cause):
    async with scripted(*answers) as (address, _):
        with pytest.raises(TransportError, match=cause):
            await Download(f"http://{address}/a", PATIENCE_S).finish()


@in_loop
async def test_a_body_of_no_stated_size_has_the_same_limit(monkeypatch):
    monkeypatch.setattr(received, "MAX_FILE_BYTES", 5)
    async with scripted(CHUNKED) as (address, _):
        with pytest.raises(TransportError, match="5 bytes at most"):
            await Download(f"http://{address}/a", PATIENCE_S).finish()


@pytest.mark.parametrize("scheme", ["http", "https", "ftp"])
@in_unhurried_loop
async def test_a_silent_server_is_given_up(scheme):
    async with scripted(None, speaks_first=True) as (address, _):
        with pytest.raises(TransportError, match=r"no progress for 0\.02 s"):
            await Download(f"{scheme}://{address}/a", 0.02).finish()


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("file:///a", "must begin with http://"),
        ("a.bin", "must begin with http://"),
        ("http:///a", "no host"),
        ("http://u:secret@127.0.0.1:99999/", "not valid"),
        ("http://[/", "not valid"),
    ],
)
@in_loop
async def test_a_bad_url_is_refused_without_being_repeated(url, cause):
    for transfer in (Download(url, 1).finish, partial(upload, url, "a", b"", 1)):
        with pytest.raises(TransportError, match=cause) as caught:
            await transfer()
        assert "secret" not in str(caught.value)


@given(st.text(st.sampled_from("a.:/@[]%?# \r\n\0ä\ud8001"), max_size=12))
def test_any_url_is_refused_or_fit_for_a_request_line(text):
    with suppress(TransportError):
        assert all(" " < each < "\x7f" for each in Location.of(f"http://{text}").target)


@settings(max_examples=40)
@given(st.integers(0, len(CHUNKED) - 1), st.binary(min_size=1, max_size=3))
@in_loop
async def test_a_damaged_answer_gives_a_file_or_a_transport_error(where, noise):
    async with scripted(CHUNKED[:where] + noise + CHUNKED[where + 1 :]) as (address, _):
        with suppress(TransportError):
            assert (await Download(f"http://{address}/a", PATIENCE_S).finish()).size < len(CHUNKED)


@given(st.lists(st.binary(max_size=40), max_size=5), st.integers(0, 32), st.booleans())
def test_the_digest_is_found_however_the_file_is_cut_up(pieces, cut, is_intact):
    digest = hashlib.sha256(b"".join(pieces) + (b"" if is_intact else b"!")).digest()
    tally = received.Received()
    for piece in (*pieces, digest[:cut], digest[cut:]):
        tally.add(piece)
    whole = b"".join(pieces) + digest
    expected = Downloaded(len(whole), hashlib.sha256(whole).digest(), digest if is_intact else None)
    assert tally.downloaded() == expected
