"""A loopback proxy that records wrapper frames, and loses the ones that a test chooses."""

import asyncio
from contextlib import asynccontextmanager, suppress

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tests.nodes.bench import LOOPBACK

PASS = "pass"
CUT_REQUEST = "cut before the request arrives"
CUT_ANSWER = "cut before the answer arrives"
STALL = "swallow the answer, and leave the meter's side open"

INITIATE, BLOCK, VERIFY, ACTIVATE = 1, 2, 3, 4


async def read_frame(reader):
    header = await reader.readexactly(8)
    return header + await reader.readexactly(int.from_bytes(header[6:]))


def deciphered(apdu, system_title):
    """The request inside a glo-get, -set or -action. GCM encrypts as CTR does, from block 2."""
    if apdu[0] not in (0xC8, 0xC9, 0xCB):
        return apdu
    content = apdu[2 + (apdu[1] & 0x7F if apdu[1] > 0x80 else 0) :]
    mode = modes.CTR(system_title + content[1:5] + (2).to_bytes(4))
    return Cipher(algorithms.AES(bytes(range(16))), mode).decryptor().update(content[5:-12])


def image_method(apdu):
    """Which method of 0.0.44.0.0.255 a clear request calls, if any."""
    if apdu[:2] == b"\xc3\x01" and apdu[3:11] == bytes.fromhex("0012 00002C0000FF"):
        return apdu[11]
    return None


class Proxy:
    """`fate(number, apdu)` decides each exchange, from its number and its deciphered request.

    It may also return bytes, which go back as the answer's APDU in the meter's place.
    """

    def __init__(self, meter, fate):
        self.meter = meter
        self.fate = fate
        self.requests = []
        self.frames = []
        self.delivered = []
        self.tasks = []
        self.writers = []

    def calls(self, method):
        return [apdu for apdu in self.delivered if image_method(apdu) == method]

    def block_numbers(self):
        return [int.from_bytes(apdu[16:20]) for apdu in self.calls(BLOCK)]

    def accept(self, reader, writer):
        self.writers.append(writer)
        self.tasks.append(asyncio.create_task(self.serve(reader, writer)))

    async def serve(self, reader, writer):
        with suppress(OSError, EOFError):
            from_meter, to_meter = await asyncio.open_connection(LOOPBACK, self.meter.port)
            self.writers.append(to_meter)
            fates = []
            self.tasks.append(asyncio.create_task(self.pass_answers(from_meter, writer, fates)))
            try:
                await self.pass_requests(reader, writer, to_meter, fates)
            finally:
                if STALL not in fates:
                    to_meter.close()
        writer.close()

    async def pass_requests(self, reader, writer, to_meter, fates):
        system_title = None
        while True:
            frame = await read_frame(reader)
            if frame[8] == 0x60 and b"\xa6\x0a\x04\x08" in frame:
                system_title = frame.split(b"\xa6\x0a\x04\x08")[1][:8]
            apdu = deciphered(frame[8:], system_title)
            fate = self.fate(len(self.requests), apdu)
            self.requests.append(apdu)
            self.frames.append(frame)
            if fate == CUT_REQUEST:
                return
            if isinstance(fate, bytes):
                writer.write(frame[:2] + frame[4:6] + frame[2:4] + len(fate).to_bytes(2) + fate)
                continue
            fates.append(fate)
            self.delivered.append(apdu)
            to_meter.write(frame)

    async def pass_answers(self, from_meter, writer, fates):
        with suppress(OSError, EOFError):
            while True:
                frame = await read_frame(from_meter)
                if fates[-1] == CUT_ANSWER:
                    break
                if fates[-1] == PASS:
                    self.frames.append(frame)
                    writer.write(frame)
        writer.close()


@asynccontextmanager
async def proxied(meter, fate=lambda number, apdu: PASS):
    proxy = Proxy(meter, fate)
    server = await asyncio.start_server(proxy.accept, LOOPBACK, 0)
    proxy.port = server.sockets[0].getsockname()[1]
    try:
        yield proxy
    finally:
        server.close()
        for task in proxy.tasks:
            task.cancel()
        for writer in proxy.writers:
            writer.close()
        await asyncio.gather(*proxy.tasks, return_exceptions=True)


def at(chosen, fate):
    """This fate for the exchanges with these numbers."""
    return lambda number, apdu: fate if number in chosen else PASS


def at_first(method, fate):
    """This fate for the first call of a method of the Image transfer object."""
    fates = iter([fate])
    return lambda number, apdu: next(fates, PASS) if image_method(apdu) == method else PASS
