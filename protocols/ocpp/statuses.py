"""The statuses of a connector, and the changes between them (1.6, section 4.9)."""

from collections import deque
from collections.abc import Mapping
from enum import StrEnum


class Status(StrEnum):
    AVAILABLE = "Available"
    PREPARING = "Preparing"
    CHARGING = "Charging"
    SUSPENDED_EV = "SuspendedEV"
    SUSPENDED_EVSE = "SuspendedEVSE"
    FINISHING = "Finishing"
    RESERVED = "Reserved"
    UNAVAILABLE = "Unavailable"
    FAULTED = "Faulted"

    @property
    def in_2_0_1(self) -> str:
        is_occupied = self in (Status.PREPARING, *IN_TRANSACTION, Status.FINISHING)
        return "Occupied" if is_occupied else self.value


IN_TRANSACTION = (Status.CHARGING, Status.SUSPENDED_EV, Status.SUSPENDED_EVSE)

_IDLE = (Status.AVAILABLE, Status.PREPARING, Status.UNAVAILABLE, Status.FAULTED)
# The standard also lets a transaction end without Finishing, which central systems take badly.
_NEXT: Mapping[Status, tuple[Status, ...]] = {
    Status.AVAILABLE: (*_IDLE, *IN_TRANSACTION, Status.RESERVED),
    Status.PREPARING: (Status.AVAILABLE, *IN_TRANSACTION, Status.FINISHING, Status.FAULTED),
    **dict.fromkeys(IN_TRANSACTION, (*IN_TRANSACTION, Status.FINISHING, Status.FAULTED)),
    Status.FINISHING: _IDLE,
    Status.RESERVED: _IDLE,
    Status.UNAVAILABLE: (*_IDLE, *IN_TRANSACTION),
    Status.FAULTED: tuple(Status),
}


def steps(old: Status, new: Status) -> tuple[Status, ...]:
    """The fewest changes that lead from one to the other."""
    ways: deque[tuple[Status, ...]] = deque([(old,)])
    while (way := ways.popleft())[-1] != new:
        ways.extend(
            (*way, status)
            for status in _NEXT[way[-1]]
            if status not in way and (status == new or status != Status.FAULTED)
        )
    return way[1:]
