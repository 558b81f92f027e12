"""A client's end of C12.22: it makes requests, and believes only their own answers."""

import secrets
from collections.abc import Sequence
from dataclasses import replace

from protocols.c12 import psem
from protocols.c12.access import Code
from protocols.c12.ap_title import ApTitle
from protocols.c12.c1222.message import Authentication, Header, Mode, ResponseControl, Sealed, seal
from protocols.dlms.errors import DecipheringError, RemoteProtocolError

USUAL_CALLED = ApTitle.parse(".123.8437")

_FIRST_ID, _IDS = 1 << 30, 1 << 30
"""Invocation ids all take four bytes, so that the size of a message is no matter of chance."""


class Stale(RemoteProtocolError):
    """A message that answers another request than the last."""


class Rejected(Exception):
    """The meter took none of the message: `sme` or `uat`. This may have come unprotected."""

    def __init__(self, code: Code) -> None:
        super().__init__(str(code))
        self.code = code


def random_title() -> ApTitle:
    return ApTitle.parse("." + ".".join(str(secrets.randbits(27) | 1 << 27) for _ in range(2)))


class Client:
    """A nonce holds the calling title, the invocation id and the IV, which is the time.

    Ids count on from a random start. With a `random_title` too, two clients that share a key would
    have to agree in 84 random bits and in the second to repeat one.
    """

    def __init__(
        self, called: ApTitle, calling: ApTitle, mode: Mode, key: bytes = b"", key_id: int = 2
    ) -> None:
        self.header = Header(called, calling, None, mode=mode)
        self._key, self._key_id = key, key_id
        self._count = secrets.randbelow(_IDS)

    def request(
        self,
        services: Sequence[psem.Request],
        unix_s: float,
        response_control: ResponseControl = ResponseControl.ALWAYS,
    ) -> bytes:
        self._count += 1
        iv = (int(unix_s) % 2**32).to_bytes(4)
        self.header = replace(
            self.header,
            calling_invocation_id=_FIRST_ID + self._count % _IDS,
            authentication=Authentication(self._key_id, iv) if self.header.mode else None,
            response_control=response_control,
        )
        return seal(self.header, [service.encode() for service in services], self._key)

    def responses(self, octets: bytes) -> list[bytes]:
        """Those in the answer to the last request. Any other message is a `RemoteProtocolError`."""
        message, asked = Sealed(octets), self.header
        header = message.header
        assert asked.calling
        if header.called_invocation_id != asked.calling_invocation_id:
            raise Stale("it answers another request")
        if header.called and header.called.absolute != asked.calling.absolute:
            raise Stale(f"it is for {header.called}")
        if header.mode is Mode.CLEAR:
            responses = _unless_rejected(message.open())
        elif header.mode is asked.mode:
            responses = _unless_rejected(message.open(self._key))
        if header.mode is not asked.mode:
            raise DecipheringError(f"it is {header.mode}, where {asked.mode} was asked")
        return responses


def _unless_rejected(responses: list[bytes]) -> list[bytes]:
    if (code := psem.response_code(responses[0])) in (Code.SME, Code.UAT):
        raise Rejected(code)
    return responses
