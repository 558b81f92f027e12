"""An access point's keys in a topology."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from meternet.spec.model import Model, choice
from meternet.spec.node import MAX_NODES, NodeModel
from meternet.spec.units import SIZE, Duration, Period, Span
from nodes.hes import items
from nodes.messages import ApMode, Item
from protocols.dlms.classes import PROFILE_GENERIC

MAX_POLLED = 64

_PROFILE = PROFILE_GENERIC.class_id
_QUEUE = replace(SIZE, example="64MiB", least="1KiB", most="1024MiB")


def _registers(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if name in items.PROFILES or items.locate(Item(name)).descriptor.class_id == _PROFILE:
            raise ValueError(f"{name} is a profile, so it goes under profiles")
    return _once_each(names, [items.locate(Item(name)).descriptor for name in names])


def _profiles(names: tuple[str, ...]) -> tuple[str, ...]:
    return _once_each(names, [items.locate_profile(name) for name in names])


def _once_each(names: tuple[str, ...], meanings: list[Any]) -> tuple[str, ...]:
    if len(set(meanings)) < len(names):
        raise ValueError(f"an object comes twice in {', '.join(names)}")
    return names


_Objects = Annotated[
    tuple[str, ...],
    Field(max_length=MAX_POLLED),
    BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
]


class Poll(Model):
    every_s: Period = Field(alias="every")
    read: Annotated[_Objects, AfterValidator(_registers)] = ()
    profiles: Annotated[_Objects, AfterValidator(_profiles)] = ()
    history_s: Span | None = Field(None, alias="history")
    concurrency: Annotated[int, Field(ge=1, le=MAX_NODES)] = 10

    @classmethod
    def complete(cls, data: Any) -> Any:
        if isinstance(data, str):
            data = {"every": data}
        if isinstance(data, dict) and not data.keys() & {"read", "profiles"}:
            return {"read": ["energy"], "profiles": ["load_profile"]} | data
        return data

    @model_validator(mode="after")
    def _something(self) -> Self:
        if not (self.read or self.profiles):
            raise ValueError("a poll needs something under read or profiles")
        if self.history_s is not None and not self.profiles:
            raise ValueError("history is for profiles, and this poll has none")
        return self


class Ap(NodeModel):
    """Every key is allowed in every mode, so that changing `mode` is enough."""

    kind: Literal["ap"]
    mode: Annotated[ApMode, choice("router", "store-and-forward", "hybrid")] = "router"
    queue: Annotated[int, PlainValidator(_QUEUE.parse), PlainSerializer(_QUEUE.format)] = 64 * 2**20
    batch_delay_s: Duration = Field(0.1, alias="batch_delay")
    poll: Poll | None = None

    @property
    def forwards(self) -> bool:
        return self.mode != "store-and-forward"

    @property
    def stores(self) -> bool:
        return self.mode != "router"
