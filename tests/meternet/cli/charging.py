"""Starts `meternet serve chargers` as a user would, and a central system for it."""

import json
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from websockets import ConnectionClosed
from websockets.sync.server import serve

from tests.meternet.harness import METERNET

PATIENCE_S = 60


def until(condition, told=lambda: ""):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, told()
        time.sleep(0.01)
    return found


class Central:
    """`connections` are by path. It never answers the actions in `ignored`."""

    def __init__(self):
        self.connections, self.calls, self.answers, self.ignored = {}, [], {}, set()

    def sent(self, action):
        return [(path, payload) for path, name, payload in self.calls if name == action]

    def ask(self, path, action, payload):
        id = str(len(self.answers))
        self.connections[path].send(json.dumps([2, id, action, payload]))
        return until(lambda: self.answers.get(id))[2]

    def attend(self, connection):
        path = connection.request.path
        self.connections[path] = connection
        with suppress(ConnectionClosed):
            for message in map(json.loads, connection):
                if message[0] != 2:
                    self.answers[message[1]] = message
                    continue
                self.calls.append((path, *message[2:]))
                if message[2] not in self.ignored:
                    self.reply(connection, *message[1:])
        if self.connections.get(path) is connection:
            del self.connections[path]

    def reply(self, connection, id, action, payload):
        connection.send(json.dumps([3, id, self._result(action)]))

    def _result(self, action):
        now = {"currentTime": datetime.now(UTC).isoformat(timespec="seconds")}
        return {
            "BootNotification": {**now, "status": "Accepted", "interval": 300},
            "Heartbeat": now,
        }.get(action, {})


@contextmanager
def central_system(tls=None, kind=Central):
    central, versions = kind(), ["ocpp1.6", "ocpp2.0.1"]
    with serve(central.attend, "127.0.0.1", 0, subprotocols=versions, ssl=tls) as server:
        central.place = f"127.0.0.1:{server.socket.getsockname()[1]}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield central


def certified(path):
    """A server's context for 127.0.0.1. Its certificate and key are written to `path`."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.stem)])
    address = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    day, pem = timedelta(days=1), serialization.Encoding.PEM
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(address, critical=False)
        .sign(key, hashes.SHA256())
    )
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context


class Chargers:
    """`said` is both of its streams."""

    def __init__(self, process):
        self.process, self._lines = process, []
        self._reader = threading.Thread(target=lambda: self._lines.extend(process.stdout))
        self._reader.start()

    @property
    def said(self):
        return "".join(self._lines)

    def says(self, text):
        until(lambda: text in self.said or not self._reader.is_alive(), lambda: self.said)
        assert text in self.said

    def end(self):
        """The exit status, once the workers too have let go of its streams."""
        self._reader.join(PATIENCE_S)
        assert not self._reader.is_alive()
        return self.process.wait(PATIENCE_S)

    def workers(self):
        found = []
        for status in Path("/proc").glob("[0-9]*/status"):
            with suppress(OSError):
                if f"\nPPid:\t{self.process.pid}\n" in status.read_text():
                    found.append(int(status.parent.name))
        return found


@contextmanager
def chargers(folder, *flags):
    with subprocess.Popen(
        [*METERNET, "serve", "chargers", *flags],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        running = Chargers(process)
        try:
            yield running
        finally:
            process.kill()
            running.end()
    assert "Traceback" not in running.said
