"""The FTP client, against a mock that `ftplib` accepts too."""

import ftplib
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.transport import TransportError
from nodes.transport.files import Download, upload
from tests.nodes.bench import LOOPBACK, in_loop
from tests.nodes.transport.files.peers import IMAGE, PATIENCE_S, WHOLE, Ftp, scripted, threaded


def ftp_server(lacks=(), cuts=()):
    return threaded(Ftp, files={"pub/a.bin": IMAGE}, heard=[], lacks=lacks, cuts=list(cuts))


def test_the_mock_serves_ftplib():
    with ftp_server() as server, ftplib.FTP(timeout=PATIENCE_S) as client:
        client.connect(LOOPBACK, server.port)
        client.login()
        client.storbinary("STOR b", io.BytesIO(b"content"))
        rest = io.BytesIO()
        client.retrbinary("RETR b", rest.write, rest=3)
    assert rest.getvalue() == b"tent"


@pytest.mark.parametrize("lacks", [(), ("EPSV",)])
@in_loop
async def test_an_upload_lands_in_the_folder_by_way_of_the_servers_own_address(lacks):
    with ftp_server(lacks) as server:
        url = f"ftp://me:p%40ss@{LOOPBACK}:{server.port}/logs/new%20ones"
        await upload(url, "cs 1.log", IMAGE, PATIENCE_S)
    assert server.files["logs/new ones/cs 1.log"] == IMAGE
    assert server.heard[:3] == ["USER me", "PASS p@ss", "TYPE I"]


@pytest.mark.parametrize("lacks", [(), ("REST",)])
@in_loop
async def test_a_download_that_was_cut_goes_on_or_begins_again(lacks):
    with ftp_server(lacks, cuts=[40_000]) as server:
        download = Download(f"ftp://{LOOPBACK}:{server.port}/pub/a.bin?version=2", PATIENCE_S)
        with pytest.raises(TransportError, match="got 40,000 bytes of a file of 100,032"):
            await download.finish()
        assert await download.finish() == WHOLE
    assert {"USER anonymous", "REST 40000"} <= set(server.heard)


@pytest.mark.parametrize(
    ("user", "path", "cause"),
    [
        ("me:wrong@", "a", "FTP 530 Login incorrect"),
        ("", "a", "FTP 550 No such file"),
        ("", "a%0D%0ADELE%20b", "line break"),
    ],
)
@in_loop
async def test_trouble_names_its_cause(user, path, cause):
    with ftp_server() as server, pytest.raises(TransportError, match=cause):
        await Download(f"ftp://{user}{LOOPBACK}:{server.port}/{path}", PATIENCE_S).finish()
    assert "DELE b" not in server.heard


@pytest.mark.parametrize(
    ("greeting", "cause"),
    [(b"SSH-2.0\r\n", "does not speak FTP"), (b"220-" + b"x\r\n" * 9000, "16,384 bytes at most")],
    ids=["other", "endless"],
)
@in_loop
async def test_a_greeting_that_is_not_ftp_is_refused(greeting, cause):
    async with scripted(greeting, speaks_first=True) as (address, _):
        with pytest.raises(TransportError, match=cause):
            await Download(f"ftp://{address}/a", PATIENCE_S).finish()


REPLIES = [b"200 \xff\r\n", b"213 -1\n", b"229 (|||99999|)\n", b"227 (1,2,3,4,999,9)\n", b"220-\n"]


@settings(max_examples=40)
@given(st.lists(st.sampled_from(REPLIES) | st.binary(max_size=6), max_size=8))
@in_loop
async def test_any_replies_end_in_a_transport_error(replies):
    script = b"220 \n230 \n200 \n" + b"".join(replies)
    async with scripted(script, speaks_first=True) as (address, _):
        with pytest.raises(TransportError):
            await Download(f"ftp://{address}/a", PATIENCE_S).finish()
