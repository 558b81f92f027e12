"""A client's C12.22 session, over TCP or UDP."""

from nodes import clock, transport
from nodes.hes.errors import Busy, Failure, Unanswered
from nodes.messages import Target
from nodes.readers.base import Options
from nodes.readers.c12.carriers import Carrier, TcpCarrier, UdpCarrier
from nodes.readers.c12.psem_session import PsemSession, wrong_password
from protocols.c12 import psem
from protocols.c12.access import Code
from protocols.c12.ap_title import ApTitle
from protocols.c12.c1222 import ber
from protocols.c12.c1222.client import USUAL_CALLED, Client, Rejected, random_title
from protocols.c12.c1222.message import MAX_DATAGRAM, SERVICE_OVERHEAD, Mode
from protocols.c12.eax import KEY_SIZE
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError

_IDLE_TIMEOUT_S = 180
_SECURITY_SIZE, _SECURITY_RESPONSE_SIZE = 24, 2
_LEAST_SIZE = 256
"""A meter's word that it takes no larger messages is believed down to this."""
_ABOUT_THE_MESSAGE = (Code.BSY, Code.DNR, Code.ISSS, Code.RQTL, Code.RSTL)
"""In answer to a security service, these say nothing of the password."""


class C1222Session(PsemSession):
    """It is sessionless: `open` sends nothing, and the password goes with each service.

    With `logs_on`, or once the meter has answered that with isss, it logs on instead.
    """

    def __init__(
        self, target: Target, timeout_s: float, options: Options, *, logs_on: bool = False
    ) -> None:
        super().__init__(target, timeout_s, options)
        self._logs_on = logs_on
        self._is_logged_on = False
        self._carrier: Carrier | None = None
        self._client: Client | None = None
        size = MAX_DATAGRAM if target.transport == "udp" else ber.MAX_SIZE
        self._sizes = {Code.RQTL: size, Code.RSTL: size}

    @property
    def largest_read(self) -> int:
        return self._room(Code.RSTL) - _SECURITY_RESPONSE_SIZE - psem.READ_OVERHEAD

    @property
    def largest_write(self) -> int:
        return self._room(Code.RQTL) - _SECURITY_SIZE - psem.WRITE_OVERHEAD

    async def open(self) -> None:
        self._client = self._client or self._new_client()
        place = self.target.address, self.target.port
        async with self._connecting():
            if self.target.transport == "udp":
                self._carrier = UdpCarrier(await transport.connect_udp(*place), self.timeout_s)
            else:
                self._carrier = TcpCarrier(await transport.connect(*place), self.timeout_s)
        if self._logs_on:
            with self._explained("logon"):
                await self._log_on()

    @property
    def _has_session(self) -> bool:
        return self._is_logged_on

    def _hang_up(self, *, in_order: bool) -> None:
        carrier, self._carrier, self._is_logged_on = self._carrier, None, False
        if carrier:
            carrier.end(in_order=in_order)

    def _new_client(self) -> Client:
        options, key = self.options, self.target.secrets.c12_key
        if len(key) != KEY_SIZE or options.key_id not in range(256):
            raise Failure(f"a C12.22 key has {KEY_SIZE} bytes, and an id from 0 to 255")
        called, calling = options.called_ap_title or self.target.ap_title, options.calling_ap_title
        try:
            return Client(
                ApTitle.parse(called) if called else USUAL_CALLED,
                ApTitle.parse(calling) if calling else random_title(),
                Mode.named(self.target.c12_security),
                key,
                options.key_id,
            )
        except ValueError as error:
            raise Failure(str(error)) from None

    def _room(self, limit: Code) -> int:
        assert self._client
        return self._client.header.room(self._sizes[limit]) - SERVICE_OVERHEAD

    async def _exchange(self, request: psem.Request) -> bytes:
        if self._is_logged_on or self._password is None:
            [response] = await self._send(request)
        else:
            security = psem.Security(self._password, self.options.user_id)
            responses = await self._send(security, request)
            is_told = len(responses) > 1 or psem.answers_security(responses)
            response = responses[0] if is_told and not _is_cleared(responses[0]) else responses[-1]
        if response[0] == Code.ISSS and not self._is_logged_on:
            self._logs_on = True
            await self._log_on()
            [response] = await self._send(request)
        if response[0] in self._sizes and len(response) == 5:
            limit, size = Code(response[0]), int.from_bytes(response[1:])
            self._sizes[limit] = min(self._sizes[limit], max(_LEAST_SIZE, size))
        return response

    async def _log_on(self) -> None:
        security = [] if self._password is None else [psem.Security(self._password)]
        responses = await self._send(psem.Logon(*self._user, _IDLE_TIMEOUT_S), *security)
        for is_security, response in enumerate(responses):
            if (code := psem.response_code(response)) in (Code.BSY, Code.DNR):
                raise Busy(f"logon refused: {code}")
            if code is not Code.OK:
                raise wrong_password(code) if is_security else Failure(f"logon refused: {code}")
        self._is_logged_on = True

    async def _send(self, *requests: psem.Request) -> list[bytes]:
        """At least one response, and at most one to each."""
        if self._carrier is None or self._client is None:
            raise transport.TransportError("the connection is closed")
        message, sent_at = self._client.request(requests, clock.unix()), clock.monotonic()
        if len(message) > (size := self._sizes[Code.RQTL]):
            raise LocalProtocolError(f"the meter takes {size} bytes, not {len(message)}")
        try:
            responses = await self._carrier.ask(self._client, message)
        except Rejected as rejection:
            raise Failure(self._why(rejection.code)) from None
        self.fastest_s = min(self.fastest_s, clock.monotonic() - sent_at)
        if (code := psem.response_code(responses[0])) in (Code.NETT, Code.NETR):
            raise Unanswered(f"a relay cannot reach the meter: {code}")
        if len(responses) > len(requests):
            raise RemoteProtocolError(f"it answers {len(responses)} of {len(requests)} services")
        return responses

    def _why(self, code: Code) -> str:
        assert self._client
        header = self._client.header
        if code is Code.UAT:
            return f"the meter does not answer to {header.called}: {code}"
        if header.mode is Mode.CLEAR:
            return f"the meter takes no clear messages: {code}"
        stronger = "" if header.mode is Mode.ENCRYPTED else ", or it takes only encrypted messages"
        return f"the meter has another key {self.options.key_id}{stronger}: {code}"


def _is_cleared(response: bytes) -> bool:
    """Of the response to a security service. A wrong password is raised."""
    if (code := psem.response_code(response)) not in (Code.OK, *_ABOUT_THE_MESSAGE):
        raise wrong_password(code)
    return code is Code.OK
