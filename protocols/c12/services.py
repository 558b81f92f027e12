"""What a meter does with a PSEM request, whether C12.18 or C12.22 brought it."""

import hmac
from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import Enum
from typing import ClassVar

from protocols.c12 import psem
from protocols.c12.access import Code, Refusal, Tables, User
from protocols.c12.psem_fields import Record, unpadded
from protocols.dlms.errors import RemoteProtocolError

DEFAULT_TABLE = 23
"""What a default read gives: the current registers."""


class State(Enum):
    BASE = "base"
    IDENTIFIED = "identified"
    LOGGED_ON = "logged on"


Transitions = Mapping[type[psem.Request], Mapping[State, State]]
"""Where each service leads from each state. No service is `sns`, and no state is `isss`."""


class Services(ABC):
    """One client's standing with the meter. Without a `password`, everybody is cleared."""

    transitions: ClassVar[Transitions]
    identification: ClassVar[psem.Identification]
    too_large: ClassVar[Code]

    def __init__(self, tables: Tables, password: bytes | None) -> None:
        self._tables = tables
        self._password = password
        self._nobody = User(0, password is None)
        self.state = State.BASE
        self.user = self._nobody

    def respond(self, octets: bytes, room: int) -> bytes:
        """`room` is the size of the largest response that can be sent."""
        try:
            request = psem.decode_request(octets)
        except RemoteProtocolError:
            return psem.response(Code.ERR)
        if request is None or (moves := self.transitions.get(type(request))) is None:
            return psem.response(Code.SNS)
        if (following := moves.get(self.state)) is None:
            return psem.response(Code.ISSS)
        try:
            record = self._serve(request, room)
        except Refusal as refusal:
            return psem.response(refusal.code)
        self.state = following
        return psem.response(Code.OK, record)

    def end(self) -> None:
        """Go back to the base state."""
        self.state, self.user = State.BASE, self._nobody

    @abstractmethod
    def _arrange(self, request: psem.Request) -> Record | None:
        """The protocol's own part of logon, negotiate and wait."""

    def _serve(self, request: psem.Request, room: int) -> Record | None:
        match request:
            case psem.Identify():
                return self.identification
            case psem.FullRead(table):
                return self._read(table, 0, 0, room)
            case psem.DefaultRead():
                return self._read(DEFAULT_TABLE, 0, 0, room)
            case psem.OffsetRead(table, offset, count):
                return self._read(table, offset, count, room)
            case psem.FullWrite(table, octets):
                self._tables.write(self.user, table, octets)
            case psem.OffsetWrite(table, offset, octets):
                self._tables.write(self.user, table, octets, offset)
            case psem.Security(password, user_id):
                self.user = User(self.user.id if user_id is None else user_id, self._is(password))
                if not self.user.is_cleared:
                    raise Refusal(Code.ERR)
            case psem.Logon(user_id):
                self.user = self._nobody._replace(id=user_id)
                return self._arrange(request)
            case psem.Logoff():
                self.user = self._nobody
            case psem.Terminate():
                self.end()
            case _:
                return self._arrange(request)
        return None

    def _read(self, table: int, offset: int, count: int, room: int) -> psem.TableData:
        """A `count` of 0 is up to the end. One byte more than fits shows that it is too much."""
        most = max(0, min(room - psem.READ_OVERHEAD, psem.MAX_COUNT))
        octets = self._tables.read(self.user, table, offset, min(count or most + 1, most + 1))
        if len(octets) > most:
            raise Refusal(self.too_large)
        return psem.TableData(octets)

    def _is(self, password: bytes) -> bool:
        return self._password is None or hmac.compare_digest(password, unpadded(self._password))
