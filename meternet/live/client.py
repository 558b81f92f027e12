"""A blocking client of the socket on which `meternet up` serves its owner."""

import contextlib
import http.client
import json
import os
import socket
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from meternet.errors import BadInput, MeternetError
from meternet.live.address import owner_socket, peer_of

Answer = dict[str, Any]
ANSWER_S = 60.0


class Refusal(MeternetError):
    """The network has answered with a failure."""

    def __init__(self, message: str, answer: Answer | None = None) -> None:
        super().__init__(message)
        self.answer = answer or {}


class Unreachable(MeternetError):
    """The network is not there, or not any more."""


class Silence(MeternetError):
    """The network has not answered in time."""


@dataclass(frozen=True)
class Client:
    """`pid` is that of `meternet up`. Each call has its own connection, so threads may share it."""

    pid: int

    def call(
        self,
        procedure: str,
        payload: Mapping[str, object] | None = None,
        timeout_s: float | None = ANSWER_S,
    ) -> Answer:
        body = as_json(payload or {}).encode()
        path = f"/ui/0.0.1/{quote(procedure, safe='')}"
        try:
            with contextlib.closing(http.client.HTTPConnection("localhost")) as connection:
                connection.sock = self._connect(timeout_s)
                # It refuses a request that is too large before it has read it all.
                with contextlib.suppress(BrokenPipeError):
                    connection.request("POST", path, body, {"Content-Type": "application/json"})
                answer = json.load(connection.getresponse())
        except (TimeoutError, BlockingIOError):
            raise Silence(f"{self} does not answer: it is still starting, or stuck") from None
        except (OSError, http.client.HTTPException):
            raise Unreachable(f"{self} is not running") from None
        except ValueError:
            answer = None
        if not isinstance(answer, dict):
            raise MeternetError(f"{self} has answered {procedure} with no JSON object")
        if answer.get("status") != "success":
            raise Refusal(answer.get("errorMessage") or f"{procedure} has failed", answer)
        return answer

    def __str__(self) -> str:
        return f"the network of process {self.pid}"

    def _connect(self, timeout_s: float | None) -> socket.socket:
        """Anyone can take an abstract address, and the server names the processes that we enter."""
        with socket.socket(socket.AF_UNIX) as peer:
            peer.settimeout(timeout_s)
            peer.connect(owner_socket(self.pid))
            pid, uid, _ = peer_of(peer)
            if uid != os.geteuid():
                raise Unreachable(f"the socket of {self} is held by another user, {uid}")
            if pid != self.pid:
                raise Unreachable(f"the socket of {self} is held by another process or container")
            return peer.dup()


def as_json(value: object) -> str:
    """JSON is YAML too, and keeps text as text."""

    def plain(other: object) -> object:
        return dict(other) if isinstance(other, Mapping) else os.fspath(other)  # type: ignore[call-overload]

    try:
        return json.dumps(value, default=plain)
    except TypeError:
        raise BadInput(f"{value!r} is no text, number, path, list or mapping") from None
