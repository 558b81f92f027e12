"""The topology file: nodes, and the links between them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, field_validator

from meternet.spec.ap import Ap as Ap
from meternet.spec.charger import Charger as Charger
from meternet.spec.link import AS_GIVEN, Profile
from meternet.spec.link import MAX_QUEUE_PACKETS as MAX_QUEUE_PACKETS
from meternet.spec.link import Link as Link
from meternet.spec.link import Queue as Queue
from meternet.spec.meter import (
    PROTOCOLS,
    AnySecurity,
    Clock,
    KeyChoice,
    LinkTransport,
    Password,
    WrittenApTitle,
)
from meternet.spec.meter import Meter as Meter
from meternet.spec.model import FROZEN, THAWED, FormatVersion, Model, choice
from meternet.spec.model import Name as Name
from meternet.spec.node import MAX_NODES as MAX_NODES
from meternet.spec.node import NodeModel
from meternet.spec.protocols import check_key
from meternet.spec.units import describe
from nodes.messages import MeterProtocol

_OF_A_METER = (
    *("protocol", "transport", "security", "keys", "password"),
    *("clock", "tables", "ap_title"),
)


def _command(command: object) -> str | tuple[str, ...]:
    if isinstance(command, str) and command.strip():
        return command
    if isinstance(command, list) and command and all(isinstance(word, str) for word in command):
        return tuple(command)
    raise ValueError(f"expected a shell command or a list of words, not {describe(command)}")


Command = Annotated[
    str | tuple[str, ...], PlainValidator(_command), PlainSerializer(lambda words: words)
]


def argv(command: str | tuple[str, ...]) -> tuple[str, ...]:
    """Text is a line for the shell; a list is run as it is."""
    return ("/bin/sh", "-c", command) if isinstance(command, str) else command


class Hes(NodeModel):
    kind: Literal["hes"]


class Host(NodeModel):
    """The keys after `role` tell a client how to reach the meter that the command plays."""

    kind: Literal["host"]
    command: Command | None = None
    role: Annotated[Literal["hes", "meter"], choice("hes", "meter")] | None = None
    protocol: Annotated[MeterProtocol, PROTOCOLS] | None = None
    transport: LinkTransport | None = None
    security: AnySecurity | None = None
    keys: KeyChoice | None = None
    password: Password | None = Field(None, repr=False)
    clock: Clock | None = None
    tables: Path | None = None
    ap_title: WrittenApTitle | None = None

    @classmethod
    def complete(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("role") == "meter":
            given = {key: value for key, value in data.items() if value is not None}
            return Meter.complete({"protocol": "dlms", "transport": "tcp"} | given)
        return data

    @field_validator(*_OF_A_METER)
    @classmethod
    def _is_of_a_meter(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None or "role" not in info.data:
            return value
        if info.data["role"] != "meter":
            raise ValueError("this is for a host with role: meter")
        if isinstance(value, Clock) and (value.offset_s or value.drift_ppm):
            raise ValueError("the command has its own clock; leave out offset and drift")
        if (protocol := info.data.get("protocol")) and info.field_name:
            check_key(protocol, info.field_name, value)
        return value

    @property
    def part(self) -> "Hes | Meter | Host":
        """The node that the others take it for."""
        if self.role == "meter":
            given = {key: value for key in _OF_A_METER if (value := getattr(self, key))}
            return Meter.model_validate({"kind": "meter", "count": self.count}).model_copy(
                update=given
            )
        return Hes(kind="hes", count=self.count) if self.role else self


Node = Annotated[Hes | Ap | Meter | Charger | Host, Field(discriminator="kind")]


class Topology(Model):
    version: FormatVersion = 1
    ip: Annotated[Literal["v6", "v4"], choice("v6", "v4")] = "v6"
    shaper: Annotated[str, choice("engine", "netem")] = "engine"
    congestion_control: Annotated[str, Field(pattern=r"^[a-z0-9_]{1,15}$")] = "reno"
    keys: KeyChoice = "shared"
    nodes: Annotated[Mapping[Name, Node], Field(min_length=1), FROZEN, THAWED]
    profiles: Annotated[Mapping[Name, Annotated[Profile, AS_GIVEN]], FROZEN, THAWED] = Field(
        {}, validate_default=True
    )
    links: Annotated[Mapping[Name, Link], FROZEN, THAWED] = Field({}, validate_default=True)
