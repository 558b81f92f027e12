"""What a logical device tells its observers, such as an event log."""

from enum import Enum, auto
from typing import NamedTuple


class SecurityEventKind(Enum):
    AUTHENTICATION_FAILURE = auto()
    REPLAY = auto()
    DECIPHERING_FAILURE = auto()
    KEY_CHANGE = auto()


class SecurityEvent(NamedTuple):
    """`client` is the address of the account that it concerns."""

    kind: SecurityEventKind
    client: int
