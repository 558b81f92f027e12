"""What C12.18 and C12.22 both offer to whoever reads and writes tables."""

import math
from abc import ABC, abstractmethod

from nodes.messages import Target
from nodes.readers.base import Options


class Session(ABC):
    """A meter's "no" is a `protocols.c12.access.Refusal`, and leaves the session open.

    Any other trouble is a `Setback` or a `Failure`. `fastest_s` is the shortest round trip so far.
    """

    def __init__(self, target: Target, timeout_s: float, options: Options) -> None:
        self.target = target
        self.timeout_s = timeout_s
        self.options = options
        self.fastest_s = math.inf

    @property
    @abstractmethod
    def largest_read(self) -> int:
        """How many bytes of a table fit one response, once it is open."""

    @property
    @abstractmethod
    def largest_write(self) -> int:
        """How many bytes of a table fit one request, once it is open."""

    @abstractmethod
    async def open(self) -> None:
        """Connect, log on and give the password, as far as the protocol and the target want."""

    @abstractmethod
    async def read(self, table: int, offset: int | None = None, count: int = 0) -> bytes:
        """One service: a full read, or with an `offset` a partial one."""

    @abstractmethod
    async def write(self, table: int, octets: bytes, offset: int | None = None) -> None:
        """One service: a full write, or with an `offset` a partial one."""

    @abstractmethod
    async def close(self) -> None:
        """End in good order, if it is open. This never fails."""

    @abstractmethod
    def abort(self) -> None:
        """End at once."""
