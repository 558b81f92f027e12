"""What some stations are doing, in numbers."""

from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class Census:
    """`transactions` are under way, and `queued` messages have yet to be answered."""

    total: int = 0
    connected: int = 0
    accepted: int = 0
    transactions: int = 0
    queued: int = 0

    def __add__(self, other: "Census") -> "Census":
        return Census(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))
