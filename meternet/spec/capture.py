"""A scenario's `capture`: which links' packets are kept, and how much of each."""

from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, PlainValidator

from meternet.spec.model import Model
from meternet.spec.units import SIZE, UNLIMITED, describe

MIN_SNAP_BYTES, MAX_SNAP_BYTES = 20, 65_535  # an IPv4 header; the largest IP packet


def _links(value: object) -> Literal["all"] | tuple[str, ...]:
    if value == "all":
        return "all"
    names = [] if value == "none" else [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not all(name and isinstance(name, str) for name in names):
        raise ValueError(f"expected all, none or the names of links, not {describe(value)}")
    return tuple(names)


def _snap_length(text: object) -> int | None:
    if text == UNLIMITED:
        return None
    if not MIN_SNAP_BYTES <= (size := SIZE.parse(text)) <= MAX_SNAP_BYTES:
        raise ValueError(f"use {MIN_SNAP_BYTES}B to {MAX_SNAP_BYTES}B, or {UNLIMITED}")
    return size


class Capture(Model):
    links: Annotated[
        Literal["all"] | tuple[str, ...],
        PlainValidator(_links),
        PlainSerializer(lambda links: links or "none"),
    ] = "all"
    snap_length: Annotated[
        int | None,
        PlainValidator(_snap_length),
        PlainSerializer(lambda size: SIZE.format(size) if size else UNLIMITED),
    ] = None

    @classmethod
    def complete(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"links": data}

    def covers(self, link: str) -> bool:
        return self.links == "all" or link in self.links
