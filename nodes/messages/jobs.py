"""What a client is asked to do to meters and chargers."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from nodes.messages.targets import Target


@dataclass(frozen=True)
class Item:
    """Something in a meter: a name such as `clock`, or an OBIS code."""

    name: str
    class_id: int | None = None
    attribute: int | None = None


@dataclass(frozen=True)
class Read:
    """An AP may answer from its cache, with a value that is no older than `max_age_s`."""

    item: Item
    max_age_s: float = 0.0


@dataclass(frozen=True)
class Write:
    """Text is read as the attribute's own type; bytes go as an octet-string."""

    item: Item
    value: str | bytes


@dataclass(frozen=True)
class SwitchRelay:
    connected: bool


@dataclass(frozen=True)
class PushFirmware:
    """`image` is sent as it is, so it already ends in its digest if it is to have one."""

    version: str
    image: bytes
    broadcast: bool = False


@dataclass(frozen=True)
class ReadProfile:
    """`profile` and `columns` are names or OBIS codes, and no columns means all.

    Rows are chosen by at most one of: the `last_s` seconds up to now; `start` and `end`, both
    included; and `entries`, the first and last position from 1, where a last of 0 is the newest.
    """

    profile: str = "load_profile"
    last_s: float | None = None
    start: datetime | None = None
    end: datetime | None = None
    entries: tuple[int, int] | None = None
    columns: tuple[str, ...] = ()
    max_age_s: float = 0.0


@dataclass(frozen=True)
class SyncClock:
    """A clock that is off by no more than `tolerance_s` is left alone."""

    tolerance_s: float = 1.0


@dataclass(frozen=True)
class SendApdu:
    """A get, set or action request in clear. The client's association ciphers it."""

    apdu: bytes


@dataclass(frozen=True)
class Charge:
    """Unless it is `interruptible`, one that the station ends by itself has failed."""

    duration_s: float
    connector: int = 1
    id_tag: str = "meternet"
    interruptible: bool = False


@dataclass(frozen=True)
class CallOcpp:
    """With `takes_refusal`, any answer is a success."""

    action: str
    payload: dict[str, Any]
    takes_refusal: bool = False


Operation = (
    Read
    | Write
    | SwitchRelay
    | PushFirmware
    | ReadProfile
    | SyncClock
    | SendApdu
    | Charge
    | CallOcpp
)


@dataclass(frozen=True)
class Job:
    """One operation on many meters. It ends when every target has its `Outcome`.

    A target gets at most `1 + retries` attempts. An attempt ends after `timeout_s` in all, or
    after `response_timeout_s` of waiting for one connection or one answer. Nothing is sent to a
    meter after `expires_at`.
    """

    id: int
    operation: Operation
    targets: tuple[Target, ...]
    timeout_s: float | None
    response_timeout_s: float
    retries: int
    concurrency: int
    expires_at: float | None = None

    def shares(self) -> dict[str | None, int]:
        """`concurrency` dealt out by `via`, in proportion to the targets, and at least one each."""
        counts = Counter(target.via for target in self.targets)
        shares = dict.fromkeys(counts, 1)
        for _ in range(min(self.concurrency, len(self.targets)) - len(shares)):
            shares[max(shares, key=lambda via: counts[via] / shares[via])] += 1
        return shares
