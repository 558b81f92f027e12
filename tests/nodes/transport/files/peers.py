"""Servers on loopback for the clients to face."""

import asyncio
import hashlib
import random
import socket
import socketserver
import threading
from contextlib import asynccontextmanager, contextmanager, suppress

from nodes.transport.files import Downloaded
from tests.nodes.bench import LOOPBACK

PATIENCE_S = 20
_PAYLOAD = random.Random(1).randbytes(100_000)
IMAGE = _PAYLOAD + hashlib.sha256(_PAYLOAD).digest()
WHOLE = Downloaded(len(IMAGE), hashlib.sha256(IMAGE).digest(), IMAGE[-32:])


@contextmanager
def threaded(handler, tls=None, **state):
    """A server of the standard library, with `state` as attributes."""
    with socketserver.ThreadingTCPServer((LOOPBACK, 0), handler) as server:
        vars(server).update(state, daemon_threads=True, port=server.server_address[1])
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@asynccontextmanager
async def scripted(*answers, speaks_first=False):
    """Gives each caller the next answer and hangs up. Yields its address and the requests."""
    left, requests = list(answers), []

    async def attend(reader, writer):
        with suppress(ConnectionError, asyncio.IncompleteReadError, asyncio.CancelledError):
            if not speaks_first:
                requests.append((await reader.readuntil(b"\r\n\r\n")).decode())
            if answer := left.pop(0):
                writer.write(answer)
                writer.write_eof()
            await reader.read()
        writer.close()

    async with await asyncio.start_server(attend, LOOPBACK, 0) as server:
        yield f"{LOOPBACK}:{server.sockets[0].getsockname()[1]}", requests


class Ftp(socketserver.StreamRequestHandler):
    """Its server has `files`, the `heard` commands, those that it `lacks`, and `cuts` of RETR."""

    disable_nagle_algorithm = True

    def handle(self):
        self.folder, self.offset = "", 0
        self.say("220-Welcome\r\n200 is not the end\r\n220 Ready")
        with socket.create_server((LOOPBACK, 0)) as self.passive, suppress(ConnectionError):
            for line in self.rfile:
                self.server.heard.append(line.decode().rstrip("\r\n"))
                verb, _, argument = self.server.heard[-1].partition(" ")
                self.say("502 No" if verb in self.server.lacks else self.obey(verb, argument))

    def say(self, text):
        self.wfile.write(f"{text}\r\n".encode())

    def obey(self, verb, argument):
        files, path, port = self.server.files, self.folder + argument, self.passive.getsockname()[1]
        match verb:
            case "USER":
                return "331 Password?"
            case "PASS":
                return "530 Login incorrect" if argument == "wrong" else "230 In"
            case "CWD":
                self.folder = f"{path}/"
                return "250 OK"
            case "EPSV":
                return f"229 Passive (|||{port}|)"
            case "PASV":  # As behind NAT, it gives an address at which it cannot be reached.
                return f"227 Passive (127,0,0,2,{port // 256},{port % 256})"
            case "SIZE" | "RETR" if path not in files:
                return "550 No such file"
            case "SIZE":
                return f"213 {len(files[path])}"
            case "REST":
                self.offset = int(argument)
                return "350 OK"
            case "RETR" | "STOR":
                self.say("150 Opening")
                with self.passive.accept()[0] as data, data.makefile("rb") as stream:
                    if verb == "STOR":
                        files[path] = stream.read()
                    else:
                        cut = self.server.cuts.pop() if self.server.cuts else None
                        data.sendall(files[path][self.offset : cut])
                return "226 Done"
        return {"TYPE": "200 OK", "QUIT": "221 Bye"}.get(verb, "502 No")
