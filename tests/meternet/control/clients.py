"""Blocking clients of the control API that share no code with it: one for each transport.

    @pytest.mark.parametrize("transport", TRANSPORTS)
    def test_...(transport):
        with transport(url) as client:
            assert client.call("listNodes")["status"] == "success"

`where` is a server's URL or the address of its owner's socket.
"""

import base64
import http.client
import json
import socket
import uuid
from collections import defaultdict, deque
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect


class Refused(Exception):
    """The request reached no procedure."""

    def __init__(self, status, headers, body):
        self.status, self.headers, self.answer = status, headers, json.loads(body)
        super().__init__(f"{status}: {self.answer['errorMessage']}")


def dial(where, timeout=60):
    if not where.startswith("\0"):
        url = urlsplit(where)
        return socket.create_connection((url.hostname, url.port), timeout)
    unix = socket.socket(socket.AF_UNIX)
    unix.settimeout(timeout)
    unix.connect(where)
    return unix


class Client:
    def __init__(self, where, *, password=None, user="me", host=None, headers=(), timeout=60):
        self.where, self.timeout, self.headers = where, timeout, dict(headers)
        self.host = host or ("localhost" if where.startswith("\0") else urlsplit(where).netloc)
        if password is not None:
            token = base64.b64encode(f"{user}:{password}".encode()).decode()
            self.headers["Authorization"] = f"Basic {token}"

    def call(self, procedure, /, **payload):
        """The answer, be it a success or a failure. Raises Refused."""
        return self.call_raw(procedure, json.dumps(payload).encode())

    def close(self):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class HttpClient(Client):
    def request(self, method, path, body=None):
        with closing(http.client.HTTPConnection(self.host)) as connection:
            connection.sock = dial(self.where, self.timeout)
            connection.request(method, path, body, {"Host": self.host, **self.headers})
            response = connection.getresponse()
            return response.status, response.headers, response.read()

    def call_raw(self, procedure, payload):
        status, headers, body = self.request("POST", f"/ui/0.0.1/{procedure}", payload)
        if status not in (200, 400):
            raise Refused(status, headers, body)
        answer = json.loads(body)
        assert answer["status"] == {200: "success", 400: "failure"}[status]
        return answer


class WebSocketClient(Client):
    """It connects when first used."""

    def __init__(self, where, *, subprotocols=("ui0.0.1",), path="/", **options):
        super().__init__(where, **options)
        self.subprotocols, self.path = list(subprotocols) or None, path
        self._socket = None
        self._early = defaultdict(deque)

    @property
    def socket(self):
        if self._socket is None:
            try:
                self._socket = connect(
                    f"ws://{self.host}{self.path}",
                    sock=dial(self.where, None),
                    unix=self.where.startswith("\0"),
                    subprotocols=self.subprotocols,
                    additional_headers=self.headers,
                    open_timeout=self.timeout,
                    close_timeout=1,
                    ping_interval=None,
                    max_size=None,
                    max_queue=None,
                ).__enter__()
            except InvalidStatus as error:
                response = error.response
                raise Refused(response.status_code, response.headers, response.body) from None
        return self._socket

    def send(self, procedure, /, **payload):
        """Returns the uuid to `receive` by."""
        return self._send(procedure, json.dumps(payload).encode())

    def receive(self, request):
        """The next answer to that request. Those to others are kept."""
        while not self._early[request]:
            answered, answer = json.loads(self.socket.recv(self.timeout))
            self._early[answered].append(answer)
        return self._early[request].popleft()

    def call_raw(self, procedure, payload):
        return self.receive(self._send(procedure, payload))

    def close(self):
        if self._socket is not None:
            self._socket.close()

    def _send(self, procedure, payload):
        request = str(uuid.uuid4())
        self.socket.send(f'["{request}", "{procedure}", '.encode() + payload + b"]", text=True)
        return request


TRANSPORTS = [pytest.param(HttpClient, id="http"), pytest.param(WebSocketClient, id="websocket")]
