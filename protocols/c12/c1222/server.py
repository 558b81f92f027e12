"""A meter's end of C12.22, for one TCP connection or for a UDP port."""

import hashlib
import secrets
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from protocols.c12 import psem
from protocols.c12.access import Code, Tables
from protocols.c12.ap_title import ApTitle
from protocols.c12.c1222.message import (
    MAX_SERVICES,
    SERVICE_OVERHEAD,
    Authentication,
    Header,
    Mode,
    ResponseControl,
    Sealed,
    seal,
)
from protocols.c12.psem_fields import Record
from protocols.c12.services import Services, State, Transitions
from protocols.dlms.errors import DecipheringError, RemoteProtocolError
from protocols.dlms.octets import with_length

K = TypeVar("K")
V = TypeVar("V")

KEY_ID = 2
MAX_SESSIONS = 64
"""One more pushes out the one that has been quiet for longest."""
MAX_REMEMBERED = 256
REPEAT_S = 300.0
"""So many requests that changed something are known again, for so long after their last copy."""

BASE, LOGGED_ON = State.BASE, State.LOGGED_ON
_ANYWHERE = {BASE: BASE, LOGGED_ON: LOGGED_ON}

TRANSITIONS: Transitions = {
    psem.Identify: _ANYWHERE,
    psem.Logon: {BASE: LOGGED_ON},
    psem.Security: _ANYWHERE,
    **dict.fromkeys(psem.TRANSFERS, _ANYWHERE),
    psem.Wait: {LOGGED_ON: LOGGED_ON},
    psem.Logoff: {LOGGED_ON: BASE},
    psem.Terminate: {BASE: BASE, LOGGED_ON: BASE},
}
"""In the base state, clearance lasts to the end of the message."""

_HARMLESS = (psem.Identify, psem.Security, psem.FullRead, psem.OffsetRead, psem.DefaultRead)
_SHORT_RESPONSE = 6
"""With its length, any response but a table's bytes fits in this."""


@dataclass(frozen=True)
class Settings:
    """Without an `ap_title` the meter answers to any. `idle_s` is the most that logon grants."""

    password: bytes | None = field(repr=False)
    key: bytes = field(repr=False)
    least_mode: Mode = Mode.CLEAR
    ap_title: ApTitle | None = None
    idle_s: int = psem.MAX_COUNT


class _Session(Services):
    transitions = TRANSITIONS
    identification = psem.Identification(standard=3, version=1, revision=0)
    too_large = Code.RSTL

    def __init__(self, tables: Tables, settings: Settings) -> None:
        super().__init__(tables, settings.password)
        self._most_idle_s = self.idle_s = settings.idle_s
        self.wait_s = 0
        self.ends_at = 0.0
        self.authentication: Authentication | None = None

    def _arrange(self, request: psem.Request) -> Record | None:
        if isinstance(request, psem.Logon):
            self.idle_s = min(request.idle_timeout_s or self._most_idle_s, self._most_idle_s)
            return psem.LoggedOn(self.idle_s)
        if isinstance(request, psem.Wait):
            self.wait_s = request.seconds
        return None


class _Caller(NamedTuple):
    """With the mode, so that no weaker message rides on the session of a stronger one."""

    peer: Hashable
    title: ApTitle | None
    mode: Mode


class _Remembered(NamedTuple):
    response: bytes | None
    heard_at: float


class Server:
    """No response is above `size` bytes. A `peer` is given where requests can come twice."""

    def __init__(self, tables: Tables, settings: Settings, size: int) -> None:
        self._tables, self._settings, self._size = tables, settings, size
        self.sessions: dict[_Caller, _Session] = {}
        self.remembered: dict[tuple[Hashable, bytes], _Remembered] = {}

    def respond(self, octets: bytes, now: float, peer: Hashable = None) -> bytes | None:
        """What cannot even be addressed is a `RemoteProtocolError`."""
        copy = peer, hashlib.sha256(octets).digest()
        if (known := self.remembered.pop(copy, None)) and now - known.heard_at < REPEAT_S:
            response, has_acted = known.response, True
        else:
            response, has_acted = self._serve(Sealed(octets), now, peer)
        if has_acted and peer is not None:
            _keep(self.remembered, copy, _Remembered(response, now), MAX_REMEMBERED)
        return response

    def _serve(self, message: Sealed, now: float, peer: Hashable) -> tuple[bytes | None, bool]:
        """The response, and whether doing it again could do harm."""
        header = replace(message.header, called=message.header.called or self._settings.ap_title)
        caller = _Caller(peer, header.calling and header.calling.absolute, header.mode)
        session = self.sessions.get(caller)
        if session is None or now >= session.ends_at:
            session = _Session(self._tables, self._settings)
        try:
            requests = self._open(message, session)
        except DecipheringError:
            # A caller that lacks our key could read nothing but a clear answer.
            return self._reply(replace(header, mode=Mode.CLEAR), [psem.response(Code.SME)]), False
        except RemoteProtocolError:
            return self._reply(header, [psem.response(Code.ERR)]), False
        if requests[0][0] < psem.FIRST_REQUEST_CODE:
            return None, False  # Two meters that answered each other's answers would never stop.
        if code := self._objection(header, requests):
            return self._reply(header, [psem.response(code)]), False
        responses = self._carry_out(session, requests, header.room(self._size))
        self.sessions.pop(caller, None)
        if session.state is LOGGED_ON:
            session.ends_at = now + max(session.idle_s, session.wait_s)
            session.authentication = header.authentication or session.authentication
            _keep(self.sessions, caller, session, MAX_SESSIONS)
        has_acted = any(
            response[0] == Code.OK and psem.SERVICES[request[0]] not in _HARMLESS
            for request, response in zip(requests, responses, strict=True)
        )
        return self._reply(header, responses), has_acted

    def _open(self, message: Sealed, session: _Session) -> list[bytes]:
        header = message.header
        if header.mode and header.authentication and header.authentication.key_id != KEY_ID:
            raise DecipheringError("it names another key")
        return message.open(self._settings.key, session.authentication)

    def _objection(self, header: Header, requests: Sequence[bytes]) -> Code | None:
        own = self._settings.ap_title
        if header.mode < self._settings.least_mode:
            return Code.SME
        if own and header.called and header.called.absolute != own.absolute:
            return Code.UAT
        return Code.ONP if len(requests) > MAX_SERVICES else None

    def _carry_out(self, session: _Session, requests: Sequence[bytes], room: int) -> list[bytes]:
        session.wait_s = 0
        responses = []
        for later, request in zip(reversed(range(len(requests))), requests, strict=True):
            response = session.respond(request, room - SERVICE_OVERHEAD - later * _SHORT_RESPONSE)
            if response[0] == Code.RSTL:
                response += self._size.to_bytes(4)
            responses.append(response)
            room -= len(with_length(response))
        return responses

    def _reply(self, request: Header, responses: Sequence[bytes]) -> bytes | None:
        control, has_failed = request.response_control, any(x[0] != Code.OK for x in responses)
        if control is ResponseControl.NEVER or (control and not has_failed):
            return None
        # Meters share keys, restart, and may be sent the same request twice. So a protected
        # response has 62 random bits in its nonce, and relies on no counter.
        header = Header(
            called=request.calling,
            calling=request.called,
            calling_invocation_id=secrets.randbits(30) | 1 << 30 if request.mode else 0,
            called_invocation_id=request.calling_invocation_id,
            mode=request.mode,
            authentication=Authentication(KEY_ID, secrets.token_bytes(4)) if request.mode else None,
        )
        return seal(header, responses, self._settings.key)


def _keep(latest: dict[K, V], key: K, value: V, most: int) -> None:
    latest[key] = value
    if len(latest) > most:
        del latest[next(iter(latest))]
