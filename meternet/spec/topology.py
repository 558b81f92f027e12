"""The topology file: nodes, and the links between them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    WrapSerializer,
    model_validator,
)

from meternet.spec.meter import KeyChoice
from meternet.spec.meter import Meter as Meter
from meternet.spec.model import FormatVersion, Model, choice
from meternet.spec.node import MAX_NODES as MAX_NODES
from meternet.spec.node import NodeModel
from meternet.spec.units import SIZE, Duration, RateLimit, Share, Size, describe

MAX_QUEUE_PACKETS = 100_000
_MOST_BARE_PACKETS = 1000  # above this, a bare number is as likely to be meant as bytes


def _name(text: str) -> str:
    """Names become host names and file names."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,47}", text):
        raise ValueError("a name starts with a letter, and has at most 48 letters, digits, - and _")
    if text.lower() == "localhost":
        raise ValueError("this name is every node's name for itself; choose another")
    return text


def _command(command: object) -> str | tuple[str, ...]:
    if isinstance(command, str) and command.strip():
        return command
    if isinstance(command, list) and command and all(isinstance(word, str) for word in command):
        return tuple(command)
    raise ValueError(f"expected a shell command or a list of words, not {describe(command)}")


Name = Annotated[str, AfterValidator(_name)]
Command = Annotated[
    str | tuple[str, ...], PlainValidator(_command), PlainSerializer(lambda words: words)
]


def argv(command: str | tuple[str, ...]) -> tuple[str, ...]:
    """Text is a line for the shell; a list is run as it is."""
    return ("/bin/sh", "-c", command) if isinstance(command, str) else command


class Hes(NodeModel):
    kind: Literal["hes"]


class Ap(NodeModel):
    kind: Literal["ap"]
    mode: Annotated[str, choice("router", unsupported=("store-and-forward", "hybrid"))] = "router"


class Host(NodeModel):
    kind: Literal["host"]
    command: Command | None = None


Node = Annotated[Hes | Ap | Meter | Host, Field(discriminator="kind")]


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


def _two_ends(ends: object) -> object:
    if not isinstance(ends, list) or len(ends) != 2:
        raise ValueError("expected two nodes or groups, such as [ap, meter]")
    return ends


def _mtu(size: int) -> int:
    if not 68 <= size <= 65_535:
        raise ValueError(f"{size} is out of range: use 68 to 65535")
    return size


class Link(Model):
    unsupported: ClassVar = frozenset(
        {"profile", "burst", "duplicate", "reorder", "corrupt", "overhead", "hops", "up", "down"}
    )

    between: Annotated[tuple[str, str], BeforeValidator(_two_ends)]
    delay_s: Duration = Field(0.0, alias="delay")
    jitter_s: Duration = Field(0.0, alias="jitter")
    loss: Share = 0.0
    rate_bps: RateLimit = Field(math.inf, alias="rate")
    queue: Annotated[Queue, PlainValidator(Queue.parse), PlainSerializer(str)] = Queue(
        100, "packets"
    )
    mtu: Annotated[Size, AfterValidator(_mtu)] = 1500
    medium: Annotated[str, choice("dedicated", unsupported=("shared",))] = "dedicated"

    @model_validator(mode="after")
    def _jitter_fits(self) -> Self:
        if self.jitter_s > self.delay_s:
            raise ValueError(
                "jitter is larger than delay, so some packets would arrive before they were sent"
            )
        return self


_FROZEN = AfterValidator(MappingProxyType)
_THAWED = WrapSerializer(lambda mapping, serialize: serialize(dict(mapping)))


class Topology(Model):
    version: FormatVersion = 1
    ip: Annotated[Literal["v6", "v4"], choice("v6", "v4")] = "v6"
    shaper: Annotated[str, choice("engine", unsupported=("netem",))] = "engine"
    congestion_control: Annotated[str, Field(pattern=r"^[a-z0-9_]{1,15}$")] = "reno"
    keys: KeyChoice = "shared"
    nodes: Annotated[Mapping[Name, Node], Field(min_length=1), _FROZEN, _THAWED]
    links: Annotated[Mapping[Name, Link], _FROZEN, _THAWED] = Field({}, validate_default=True)
