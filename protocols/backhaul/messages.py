"""The messages that the queues hold. Instants are Unix times, in seconds."""

from datetime import datetime
from enum import IntEnum
from typing import Annotated

from msgspec import Meta, field

from protocols.backhaul import codec
from protocols.backhaul.codec import ProtocolError, Record

MAX_MESSAGE_SIZE = 32 * 2**20
REFUSED = "refused: "
"""How the error of each result begins, if a job was not accepted."""

Count = Annotated[int, Meta(ge=0, lt=2**63 - 1)]
Seconds = Annotated[float, Meta(ge=0, le=1e10)]
Positive = Annotated[float, Meta(gt=0, le=1e10)]


class Lane(IntEnum):
    """Each lane keeps its order, and overtakes those after it."""

    URGENT = 0
    NORMAL = 1
    BULK = 2


class Read(Record, tag="read", frozen=True):
    object: str
    class_id: int | None = None
    attribute: int | None = None
    max_age_s: Seconds = 0.0


class Write(Record, tag="write", frozen=True):
    """The value is `octets` if they are given, and otherwise `text`."""

    object: str
    class_id: int | None = None
    attribute: int | None = None
    text: str = ""
    octets: bytes | None = None


class ReadProfile(Record, tag="read_profile", frozen=True):
    profile: str
    last_s: Positive | None = None
    start: datetime | None = None
    end: datetime | None = None
    entries: tuple[int, int] | None = None
    columns: tuple[str, ...] = ()
    max_age_s: Seconds = 0.0


class SwitchRelay(Record, tag="switch_relay", frozen=True):
    connected: bool


class SyncClock(Record, tag="sync_clock", frozen=True):
    tolerance_s: Seconds


class PushFirmware(Record, tag="push_firmware", frozen=True):
    """`sha256` is of the whole image, which is left out if it is the last that the AP was sent."""

    version: str
    sha256: bytes
    image: bytes | None = None
    broadcast: bool = False


class SendApdu(Record, tag="apdu", frozen=True):
    apdu: bytes


Action = Read | Write | ReadProfile | SwitchRelay | SyncClock | PushFirmware | SendApdu


class Job(Record, tag="job", frozen=True):
    """Down: one action on many meters. Each gets one `Result`, however often the `id` comes.

    `changed` has, by meter, a time before which no cached value counts.
    """

    id: Count
    action: Action
    meters: Annotated[tuple[str, ...], Meta(min_length=1)]
    response_timeout_s: Positive
    retries: Count
    concurrency: Annotated[int, Meta(ge=1)]
    timeout_s: Positive | None = None
    expires: Seconds | None = None
    changed: dict[str, Seconds] = field(default_factory=dict)

    @property
    def lane(self) -> Lane:
        """Its results go back in the same one."""
        if isinstance(self.action, SwitchRelay):
            return Lane.URGENT
        return Lane.BULK if isinstance(self.action, PushFirmware | ReadProfile) else Lane.NORMAL


class Result(Record, tag="result", frozen=True):
    """Up. `waited_s` is the wait for a turn, and `answered` is when the meter gave the value."""

    job: Count
    meter: str
    answered: Seconds
    attempts: Count = 0
    waited_s: Seconds = 0.0
    value: str = ""
    error: str = ""
    headings: tuple[str, ...] | None = None
    rows: tuple[tuple[str, ...], ...] = ()


class Reading(Record, array_like=True, frozen=True):
    object: str
    time: str
    value: str
    error: str = ""


class Readings(Record, tag="readings", frozen=True):
    """Up: what one poll of one meter brought."""

    meter: str
    poll: Count
    answered: Seconds
    readings: tuple[Reading, ...] = ()
    error: str = ""


class Notice(Record, tag="notice", frozen=True):
    """Up: a meter's push, or why it was refused."""

    meter: str
    kind: str = ""
    sent: str = ""
    values: str = ""
    error: str = ""
    power_failures: Count = 0

    @property
    def lane(self) -> Lane:
        if self.kind in ("outage", "restoration"):
            return Lane.URGENT
        return Lane.BULK if self.kind == "interval" else Lane.NORMAL


Message = Job | Result | Readings | Notice


def objection_to(message: Message) -> str:
    """Why a peer would refuse it, if it would. In a queue, it would hold up all behind it."""
    try:
        if len(octets := codec.encode(message)) > MAX_MESSAGE_SIZE:
            raise ProtocolError(f"it has more than {MAX_MESSAGE_SIZE:,} bytes")
        codec.decode(octets, Message)
    except (ProtocolError, UnicodeError) as error:
        return f"the backhaul cannot carry this {type(message).__name__.lower()}: {error}"
    return ""
