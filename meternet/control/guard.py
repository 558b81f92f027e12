"""Decides which requests to the port are let in."""

import base64
import hashlib
import hmac
import math
import re
import socket
from http import HTTPStatus
from ipaddress import ip_address
from typing import NamedTuple

from meternet.control import limits
from meternet.control.access import Access
from meternet.control.wire import Refusal, quoted

# A browser's WebSocket can set no header but the list of subprotocols.
PASSWORD_SUBPROTOCOL = "authorization.basic."
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="meternet", charset="UTF-8"'}
_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d{1,5})?", re.ASCII)


class Visitor(NamedTuple):
    """Where a request came from, and what its headers claim."""

    address: str
    host: str | None
    origin: str | None = None
    authorization: str | None = None
    subprotocols: tuple[str, ...] = ()


class Guard:
    def __init__(self, access: Access, on_loopback: bool) -> None:
        self._access = access
        self._on_loopback = on_loopback
        self._names = {"localhost", access.host.lower()}
        if not on_loopback:
            self._names.add(socket.gethostname().lower())
        # The same wrong password counts once, or a forgotten tab would lock its user out.
        self._guesses: dict[tuple[str, bytes], float] = {}

    def admit(self, visitor: Visitor, now: float) -> None:
        """Raises Refusal."""
        host = (visitor.host or "").lower()
        if not self._is_ours(host):
            raise Refusal(
                HTTPStatus.FORBIDDEN,
                f"foreign Host {quoted(host)}; use this server's address, localhost, "
                "or the name that --host was given",
            )
        if visitor.origin is not None and visitor.origin.lower() != f"http://{host}":
            raise Refusal(
                HTTPStatus.FORBIDDEN,
                f"foreign Origin {quoted(visitor.origin)}; only this server's own pages may use it",
            )
        if self._access.password is not None:
            self._authenticate(visitor, self._access.password, now)

    def _is_ours(self, host: str) -> bool:
        """Any port will do, as a tunnel has its own. DNS rebinding takes a stranger's name."""
        if not (parts := _HOST.fullmatch(host)):
            return False
        try:
            return ip_address(parts["ipv6"] or parts["name"]).is_loopback or not self._on_loopback
        except ValueError:
            return parts["name"] in self._names

    def _authenticate(self, visitor: Visitor, password: str, now: float) -> None:
        credentials = _credentials(visitor)
        if credentials is None:
            cause = "a password is needed; send it by HTTP basic authentication"
            raise Refusal(HTTPStatus.UNAUTHORIZED, cause, _CHALLENGE)
        self._brake(visitor.address, now)
        user, _, given = credentials.partition(":")
        right_user = self._access.user is None or _matches(user, self._access.user)
        if not (_matches(given, password) & right_user):
            self._guesses.setdefault((visitor.address, _digest(credentials)), now)
            what = "password" if self._access.user is None else "user name or password"
            raise Refusal(HTTPStatus.UNAUTHORIZED, f"wrong {what}", _CHALLENGE)

    def _brake(self, address: str, now: float) -> None:
        """It stops the right password too: else a guesser would still learn which that is."""
        forgotten = now - limits.GUESS_MEMORY_S
        self._guesses = {guess: at for guess, at in self._guesses.items() if at > forgotten}
        own = [at for (guesser, _), at in self._guesses.items() if guesser == address]
        for times, most in (
            (own, limits.GUESSES_PER_ADDRESS),
            (self._guesses.values(), limits.GUESSES),
        ):
            if len(times) >= most:
                wait_s = math.ceil(min(times) - forgotten)
                raise Refusal(
                    HTTPStatus.TOO_MANY_REQUESTS,
                    f"too many wrong passwords; try again in {wait_s} s",
                    {"Retry-After": str(wait_s)},
                )


def _credentials(visitor: Visitor) -> str | None:
    """`user:password`, as RFC 7617 has it."""
    scheme, _, token = (visitor.authorization or "").partition(" ")
    tokens = [
        offer.removeprefix(PASSWORD_SUBPROTOCOL)
        for offer in visitor.subprotocols
        if offer.startswith(PASSWORD_SUBPROTOCOL)
    ]
    if not tokens and scheme.lower() != "basic":
        return None
    try:
        # A subprotocol can hold neither the padding nor "/", so base64url is taken as well.
        credentials = base64.urlsafe_b64decode((tokens[0] if tokens else token) + "==")
    except ValueError:
        return ""
    try:
        return credentials.decode()
    except UnicodeError:
        return credentials.decode("latin-1")  # What a script's btoa() gives.


def _matches(given: str, secret: str) -> bool:
    """Digests are compared, so that not even the length shows in the time taken."""
    return hmac.compare_digest(_digest(given), _digest(secret))


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="surrogatepass")).digest()
