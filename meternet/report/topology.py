"""The topology in a run folder's `scenario.yaml`, as words.

The file is read as data and not as a scenario, so that one of any release opens, and no file
that it names is touched.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from meternet.errors import BadInput
from meternet.spec import document

_UNREMARKABLE = {
    "rate": "unlimited",
    "delay": "0ms",
    "jitter": "0ms",
    "loss": "0%",
    "burst": "independent",
    "duplicate": "0%",
    "reorder": "0%",
    "corrupt": "0%",
    "overhead": "0B",
    "queue": "100 packets",
    "mtu": "1500B",
    "medium": "dedicated",
    "hops": "1",
}


class Group(msgspec.Struct, frozen=True):
    """A node of the file, which stands for `count` of them if it has one."""

    kind: str
    count: int | None = None
    mode: str = ""
    protocol: str = ""
    transport: str = ""
    security: str = ""
    ocpp: str = ""
    role: str = ""

    @property
    def settings(self) -> tuple[str, ...]:
        security = "no security" if self.security == "none" else self.security
        if self.protocol == "iec62056-21":  # Its key is for mode E, which no step uses.
            security = ""
        protocol = f"OCPP {self.ocpp}" if self.ocpp else self.protocol
        player = "own software" if self.role else ""
        return tuple(filter(None, (player, self.mode, protocol, self.transport, security)))


@dataclass(frozen=True)
class Wire:
    """A link of the file. `settings` are those that differ from a perfect link's."""

    between: tuple[str, str]
    settings: tuple[str, ...]


@dataclass(frozen=True)
class Topology:
    groups: Mapping[str, Group]
    wires: Mapping[str, Wire]
    ip: str
    shaper: str

    def group_of(self, end: str) -> str:
        """A link's end is a group, or one of its members."""
        return end if end in self.groups else end.rpartition("-")[0]


class _Written(msgspec.Struct):
    nodes: dict[str, Group]
    links: dict[str, dict[str, Any]] = {}
    ip: str = ""
    shaper: str = ""


class _Scenario(msgspec.Struct):
    topology: _Written


def read_topology(folder: Path) -> Topology:
    """Raises BadInput if the file is missing or damaged."""
    path = folder / "scenario.yaml"
    try:
        written = msgspec.convert(document.read(path).data, _Scenario, strict=False).topology
        wires = {
            name: Wire(msgspec.convert(link.get("between"), tuple[str, str]), (*_settings(link),))
            for name, link in written.links.items()
        }
    except msgspec.ValidationError as error:
        raise BadInput(f"{path} is damaged: {error}") from None
    groups = {name: replace(x, kind=x.role or x.kind) for name, x in written.nodes.items()}
    topology = Topology(groups, wires, written.ip, written.shaper)
    for end in (end for wire in wires.values() for end in wire.between):
        if topology.group_of(end) not in topology.groups:
            raise BadInput(f"{path} is damaged: a link ends at {end!r}, which is no node")
    return topology


def _settings(link: Mapping[str, Any]) -> Iterator[str]:
    for key in dict.fromkeys(("profile", *_UNREMARKABLE, *link)):
        value = link.get(key)
        if isinstance(value, dict):
            yield from (f"{key} {inner} {text}" for inner, text in value.items())
        elif key not in ("between", "channel") and value not in (None, _UNREMARKABLE.get(key)):
            yield f"{key} {value}"
