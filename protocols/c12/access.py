"""Where the services of C12.18 and C12.22 meet the tables of C12.19."""

from enum import IntEnum
from typing import NamedTuple, Protocol

MANUFACTURER = 0x800
"""In a table's id. MT1 is 2049."""
PENDING = 0x1000


class Code(IntEnum):
    """What a PSEM response opens with. Those from `SME` on are C12.22's."""

    OK = 0x00
    ERR = 0x01
    SNS = 0x02
    ISC = 0x03
    ONP = 0x04
    IAR = 0x05
    BSY = 0x06
    DNR = 0x07
    DLK = 0x08
    RNO = 0x09
    ISSS = 0x0A
    SME = 0x0B
    UAT = 0x0C
    NETT = 0x0D
    NETR = 0x0E
    RQTL = 0x0F
    RSTL = 0x10
    SGNP = 0x11
    SGERR = 0x12

    def __str__(self) -> str:
        return f"{self.name.lower()} ({_MEANINGS[self]})"


_MEANINGS = {
    Code.OK: "accepted",
    Code.ERR: "no reason given",
    Code.SNS: "service not supported",
    Code.ISC: "insufficient security clearance",
    Code.ONP: "operation not possible",
    Code.IAR: "inappropriate action requested",
    Code.BSY: "device busy",
    Code.DNR: "data not ready",
    Code.DLK: "data locked",
    Code.RNO: "renegotiate",
    Code.ISSS: "invalid service sequence state",
    Code.SME: "security mechanism error",
    Code.UAT: "unknown ApTitle",
    Code.NETT: "network time-out",
    Code.NETR: "network not reachable",
    Code.RQTL: "request too large",
    Code.RSTL: "response too large",
    Code.SGNP: "segmentation not possible",
    Code.SGERR: "segmentation error",
}


class Refusal(Exception):
    """A response other than `ok`."""

    def __init__(self, code: Code) -> None:
        super().__init__(str(code))
        self.code = code


class User(NamedTuple):
    """`is_cleared` once the right password has been given, or where none is needed."""

    id: int
    is_cleared: bool


class Tables(Protocol):
    """A meter's tables, as its services reach them. Each method may raise a `Refusal`."""

    def read(self, user: User, table: int, offset: int = 0, count: int | None = None) -> bytes:
        """Up to `count` bytes, or to the end. An `offset` past the end is `iar`."""

    def write(self, user: User, table: int, octets: bytes, offset: int | None = None) -> None:
        """Without an `offset`, the whole table."""


def table_name(table: int) -> str:
    """Such as ST12, or MT1."""
    name = f"{'MT' if table & MANUFACTURER else 'ST'}{table & 0x7FF}"
    return f"pending {name}" if table & PENDING else name
