"""`openssl s_client` plays the HES, with frames that are built here by hand."""

import asyncio
import shutil
import subprocess
import zlib
from contextlib import asynccontextmanager, suppress

import cbor2
import pytest

from nodes.backhaul import certificates
from nodes.meter import defaults
from tests.nodes.ap.rig import ADDRESS, AP_PORT, CERTIFICATES, commands_at, names, rigged
from tests.nodes.bench import until

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")

HELLO = b"\xa3\x64type\x65hello\x67version\x01\x65queue\x41Q"
DISCONNECT = (
    b"\xa7\x64type\x63job\x62id\x09\x66action\xa2\x64type\x6cswitch_relay\x69connected\xf4"
    b"\x66meters\x81\x67meter-1\x72response_timeout_s\x14\x67retries\x00\x6bconcurrency\x01"
)


def batch(number, octets, more=False):
    """One piece in the urgent lane."""
    piece = bytes([0x84, 0, number, 0xF4 + more, 0x58, len(octets)]) + octets
    return b"\xa2\x64type\x65batch\x66pieces\x81" + piece


class Caller:
    def __init__(self, process):
        self._process = process
        self._deflater, self._inflater = zlib.compressobj(), zlib.decompressobj()

    async def ask(self, frame):
        """The frame that comes back, or `None` if the connection ends."""
        packed = self._deflater.compress(frame) + self._deflater.flush(zlib.Z_SYNC_FLUSH)
        self._process.stdin.write(len(packed).to_bytes(2) + packed)
        read = self._process.stdout.readexactly
        with suppress(EOFError):
            return cbor2.loads(self._inflater.decompress(await read(int.from_bytes(await read(2)))))
        return None


@asynccontextmanager
async def calling(rig, own=CERTIFICATES["hes"].own, version="-tls1_3"):
    authority, certificate = rig.folder / "authority.pem", rig.folder / "own.pem"
    authority.write_text(CERTIFICATES["ap"].authority)
    certificate.write_text(own)
    process = await asyncio.create_subprocess_exec(
        *("openssl", "s_client", "-quiet", version, "-connect", f"{ADDRESS}:{AP_PORT}"),
        *("-CAfile", authority, "-verify_hostname", "ap", "-verify_return_error"),
        *(("-cert", certificate) if own else ()),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    try:
        yield Caller(process)
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


@rigged
async def test_a_job_from_openssl_is_carried_out_once_however_often_it_comes(rig):
    meter = await rig.add_meters()
    calls = commands_at(meter, defaults.RELAY)
    await rig.start_ap()
    async with calling(rig) as caller:
        hello = await caller.ask(HELLO)
        assert (hello["type"], hello["version"], len(hello["queue"])) == ("hello", 1, 8)
        assert await caller.ask(batch(1, DISCONNECT[:9], True)) == {"type": "ack", "batches": 1}
        assert await caller.ask(batch(2, DISCONNECT[9:])) == {"type": "ack", "batches": 2}
    await until(lambda: not rig.ap.inventory().ap.open_jobs)
    assert meter.inventory().relay == "disconnected"
    after_one = rig.ap.inventory().ap

    await rig.start_ap()
    async with calling(rig) as caller:
        assert (await caller.ask(HELLO))["queue"] == hello["queue"]
        assert await caller.ask(batch(2, DISCONNECT[9:])) == {"type": "ack", "batches": 1}
        assert await caller.ask(batch(3, DISCONNECT)) == {"type": "ack", "batches": 2}
    assert rig.ap.inventory().ap == after_one
    assert names(calls) == ["remote_disconnect"]


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        ([HELLO.replace(b"\x01", b"\x02")], "this end speaks version 1, not 2"),
        ([batch(1, DISCONNECT)], "the first frame is no hello"),
        ([HELLO, HELLO], "expected a batch"),
        ([HELLO, batch(1, DISCONNECT[:-1] + b"\x00")], "concurrency"),
        ([HELLO, bytes(100_000)], "more than 65,535 bytes"),
    ],
    ids=["version", "no hello", "two hellos", "bad job", "bomb"],
)
@rigged
async def test_a_caller_that_breaks_the_protocol_is_told_why(rig, frames, reason):
    await rig.add_meters()
    await rig.start_ap()
    async with calling(rig) as caller:
        answers = [await caller.ask(frame) for frame in frames]
    assert answers[-1]["type"] == "refusal"
    assert reason in answers[-1]["reason"]
    assert rig.ap.inventory().ap.open_jobs == 0


@pytest.mark.parametrize(
    "how",
    [
        pytest.param({"own": ""}, id="no certificate"),
        pytest.param({"own": certificates.issue(["hes"])["hes"].own}, id="another authority"),
        pytest.param({"own": CERTIFICATES["other-ap"].own}, id="another name"),
        pytest.param({"version": "-tls1_2"}, id="TLS 1.2"),
    ],
)
@rigged
async def test_only_the_hes_of_this_run_is_answered(rig, how):
    await rig.start_ap()
    async with calling(rig, **how) as caller:
        assert await caller.ask(HELLO) is None
    async with calling(rig) as caller:
        assert (await caller.ask(HELLO))["type"] == "hello"
