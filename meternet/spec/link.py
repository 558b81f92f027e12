"""A link of a topology, and the profiles that links start from."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    WrapSerializer,
)

from meternet.spec.model import Model, Name, choice
from meternet.spec.units import SIZE, Duration, RateLimit, Share, Size, describe

MAX_QUEUE_PACKETS = 100_000
MAX_BURST_PACKETS = 100_000
MAX_HOPS = 32
MAX_PACKET_BYTES = 65_535
_MOST_BARE_PACKETS = 1000  # above this, a bare number is as likely to be meant as bytes


@dataclass(frozen=True)
class Queue:
    """How much may wait for a link, in each direction."""

    limit: int
    unit: Literal["packets", "bytes"]

    @classmethod
    def parse(cls, text: object) -> "Queue":
        if not isinstance(text, str) or not re.match(r"[0-9]", text):
            raise ValueError(f"expected a size such as 50 packets or 16KiB, not {describe(text)}")
        match = re.fullmatch(r"([0-9]{1,9})\s*(packets?|p)?", text)
        if not match:
            return cls(SIZE.parse(text), "bytes")
        limit = int(match[1])
        if not match[2] and limit > _MOST_BARE_PACKETS:
            raise ValueError(f"{text} needs a unit: it could mean {text} packets or {text}B")
        if limit > MAX_QUEUE_PACKETS:
            raise ValueError(f"{text} is more than the limit of {MAX_QUEUE_PACKETS:,} packets")
        return cls(limit, "packets")

    def __str__(self) -> str:
        return f"{self.limit} packets" if self.unit == "packets" else SIZE.format(self.limit)


@dataclass(frozen=True)
class Hops:
    least: int
    most: int

    @classmethod
    def parse(cls, written: object) -> "Hops":
        text = "-".join(map(str, written)) if isinstance(written, list) else str(written)
        match = re.fullmatch(r"([0-9]{1,9})(?:\s*(?:-|\u2013|\.\.|to)\s*([0-9]{1,9}))?", text)
        if not match:
            raise ValueError(f"expected a number, or a range such as 1-5, not {describe(written)}")
        least, most = int(match[1]), int(match[2] or match[1])
        if least > most:
            raise ValueError(f"{text} runs backwards; write {most}-{least}")
        if least < 1 or most > MAX_HOPS:
            raise ValueError(f"{text} is out of range: use 1 to {MAX_HOPS}")
        return cls(least, most)

    def spread(self, count: int) -> list[int]:
        """Rising, as evenly as can be. Too few members for every number still get both ends."""
        span = self.most - self.least
        if count > span:
            return [self.least + n * (span + 1) // count for n in range(count)]
        return [self.least + n * span // max(count - 1, 1) for n in range(count)]

    def written(self) -> int | str:
        return self.least if self.least == self.most else f"{self.least}-{self.most}"


def _burst(text: object) -> float | Literal["independent"]:
    if text == "independent":
        return "independent"
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{1,30})?)\s*(packets?|p)?", str(text))
    if not match:
        raise ValueError(
            f"expected a mean number of packets such as 4, or independent, not {describe(text)}"
        )
    if not 1 <= float(match[1]) <= MAX_BURST_PACKETS:
        raise ValueError(f"{text} is out of range: use 1 to {MAX_BURST_PACKETS}")
    return float(match[1])


def _bytes_from(least: int) -> AfterValidator:
    def check(size: int) -> int:
        if not least <= size <= MAX_PACKET_BYTES:
            raise ValueError(f"{size} is out of range: use {least} to {MAX_PACKET_BYTES}")
        return size

    return AfterValidator(check)


def _not_null(duration: object) -> object:
    if duration is None:
        raise ValueError("expected a duration, such as 40ms")
    return duration


def _two_ends(ends: object) -> object:
    if not isinstance(ends, list) or len(ends) != 2:
        raise ValueError("expected two nodes or groups, such as [ap, meter]")
    return ends


def _given_keys(model: Model, serialize: Any) -> dict[str, Any]:
    fields = type(model).model_fields
    given = {key for name in model.model_fields_set for key in (name, fields[name].alias)}
    return {key: value for key, value in serialize(model).items() if key in given}


AS_GIVEN = WrapSerializer(_given_keys)
"""For a model that lies over another, where a default written out would become an override."""


class Settings(Model):
    """What one direction of a link does. Without `hop_delay`, each hop adds `delay`."""

    example = "{delay: 40ms, rate: 10kbit}"

    delay_s: Duration = Field(default=0.0, alias="delay")
    hop_delay_s: Annotated[Duration | None, BeforeValidator(_not_null)] = Field(
        default=None, alias="hop_delay"
    )
    jitter_s: Duration = Field(default=0.0, alias="jitter")
    loss: Share = 0.0
    burst: Annotated[
        float | Literal["independent"], PlainValidator(_burst), PlainSerializer(lambda mean: mean)
    ] = "independent"
    duplicate: Share = 0.0
    reorder: Share = 0.0
    corrupt: Share = 0.0
    rate_bps: RateLimit = Field(default=math.inf, alias="rate")
    overhead: Annotated[Size, _bytes_from(0)] = 0
    queue: Annotated[Queue, PlainValidator(Queue.parse), PlainSerializer(str)] = Queue(
        100, "packets"
    )

    @classmethod
    def complete(cls, data: Any) -> Any:
        if isinstance(data, dict) and "trace" in data and "trace" not in cls.model_fields:
            raise ValueError("only a link takes a trace, and it holds both ways")
        return data

    @property
    def further_delay_s(self) -> float:
        """What each hop after the first adds."""
        return self.delay_s if self.hop_delay_s is None else self.hop_delay_s

    def given(self) -> dict[str, Any]:
        """The settings that were written, by the name of their field."""
        return {n: getattr(self, n) for n in Settings.model_fields if n in self.model_fields_set}


class TwoWays(Settings):
    """`down` leads away from the first node in `between`."""

    up: Annotated[Settings, AS_GIVEN] | None = None
    down: Annotated[Settings, AS_GIVEN] | None = None

    def given_for(self, way: str) -> dict[str, Any]:
        own = self.up if way == "up" else self.down
        return self.given() | (own.given() if own else {})


class Profile(TwoWays):
    """It may start from another `profile`."""

    profile: str | None = None
    mtu: Annotated[Size, _bytes_from(68)] = 1500
    medium: Annotated[str, choice("dedicated", "shared")] = "dedicated"
    channel: Name | None = None
    hops: Annotated[Hops, PlainValidator(Hops.parse), PlainSerializer(Hops.written)] = Hops(1, 1)


class Link(Profile):
    between: Annotated[tuple[str, str], BeforeValidator(_two_ends)]
    trace: Annotated[str, Field(min_length=1)] | None = None
