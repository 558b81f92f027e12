"""A meter's end of a C12.18 line."""

import math
from dataclasses import replace

from protocols.c12 import psem
from protocols.c12.access import Code, Refusal, Tables
from protocols.c12.c1218.link import BAUD_CODES, BAUDS, Link, Terms, Timers, Undelivered
from protocols.c12.c1218.packet import PACKET_SIZES
from protocols.c12.psem_fields import Record
from protocols.c12.services import Services, State, Transitions

BASE, IDENTIFIED, LOGGED_ON = State

TRANSITIONS: Transitions = {
    psem.Identify: {BASE: IDENTIFIED},
    psem.Negotiate: {IDENTIFIED: IDENTIFIED},
    psem.Logon: {IDENTIFIED: LOGGED_ON},
    psem.Security: {LOGGED_ON: LOGGED_ON},
    **{transfer: {LOGGED_ON: LOGGED_ON} for transfer in psem.TRANSFERS},
    psem.Wait: {IDENTIFIED: IDENTIFIED, LOGGED_ON: LOGGED_ON},
    psem.Logoff: {LOGGED_ON: IDENTIFIED},
    psem.Terminate: {BASE: BASE, IDENTIFIED: BASE, LOGGED_ON: BASE},
}

_ODD_BAUDS = (14400, 28800)
"""A serial device may not have them."""


class _Services(Services):
    """`terms` and `wait_s` take effect once the response that grants them has been delivered."""

    transitions = TRANSITIONS
    identification = psem.Identification(standard=0, version=1, revision=0)
    too_large = Code.ONP

    def __init__(self, tables: Tables, password: bytes | None, baud: int | None) -> None:
        super().__init__(tables, password)
        self.terms = self._defaults = Terms(baud=baud)
        self.wait_s = 0

    def end(self) -> None:
        super().end()
        self.terms, self.wait_s = self._defaults, 0

    def _arrange(self, request: psem.Request) -> Record | None:
        if isinstance(request, psem.Negotiate):
            return self._negotiate(request)
        if isinstance(request, psem.Wait):
            self.wait_s = request.seconds
        return None

    def _negotiate(self, request: psem.Negotiate) -> psem.Negotiated:
        if request.packet_size < PACKET_SIZES[0] or not request.packets:
            raise Refusal(Code.ERR)
        size = min(request.packet_size, PACKET_SIZES[-1])
        self.terms = replace(self.terms, packet_size=size, packets=request.packets)
        offered = [BAUDS[code] for code in request.baud_codes if code in BAUDS]
        if (baud := self.terms.baud) is None:
            baud = offered[0] if offered else 0
        else:
            baud = next((each for each in offered if each not in _ODD_BAUDS), baud)
            self.terms = replace(self.terms, baud=baud)
        return psem.Negotiated(size, request.packets, BAUD_CODES.get(baud, 0))


class Server:
    """Feed its `link` what arrives, and call `step` until that gives `None`.

    `link.terms.baud` is the rate that the line should have before the next bytes are sent.
    """

    def __init__(
        self, tables: Tables, password: bytes | None, timers: Timers, baud: int | None = None
    ) -> None:
        self._services = _Services(tables, password, baud)
        self.link = Link(timers, self._services.terms, is_strict=True)
        self._idle_s = timers.idle_s
        self._timed_out_at = -math.inf

    @property
    def state(self) -> State:
        return self._services.state

    @property
    def waits_until(self) -> float:
        """The end of the silence that a wait service has asked for."""
        return self.link.advanced_at + self._services.wait_s

    @property
    def deadline(self) -> float:
        return min(self.link.deadline, self._idle_at)

    def step(self, now: float) -> bytes | None:
        """Serve at most one request. The result is to be sent."""
        link = self.link
        if now >= self._idle_at:
            self._time_out()
        if (request := link.next_message(now)) is not None:
            self._services.wait_s = 0
            room = link.terms.largest_message
            fits = len(request) <= room
            link.send(self._services.respond(request, room) if fits else psem.response(Code.RNO))
            link.agree(self._services.terms)
        try:
            return link.transmit(now) or None
        except Undelivered:
            self._time_out()
            return None

    @property
    def _idle_at(self) -> float:
        link = self.link
        if link.is_sending or link.advanced_at <= self._timed_out_at:
            return math.inf
        arriving_s = link.terms.duration_s(link.terms.packet_size) if link.arrived else 0.0
        return max(link.advanced_at + self._idle_s, self.waits_until) + arriving_s

    def _time_out(self) -> None:
        self._timed_out_at = self.link.advanced_at
        self._services.end()
        self.link.forget()
        self.link.agree(self._services.terms)
