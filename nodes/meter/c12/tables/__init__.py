"""The meter's C12.19 tables."""

from nodes.meter.ports import Host
from protocols.c12.access import Code, Refusal, User


class MeterTables:
    def __init__(self, host: Host) -> None:
        self._host = host

    def read(self, user: User, table: int, offset: int = 0, count: int | None = None) -> bytes:
        raise Refusal(Code.IAR)

    def write(self, user: User, table: int, octets: bytes, offset: int | None = None) -> None:
        raise Refusal(Code.IAR)
