"""The topology file: nodes, and the links between them."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field, PlainSerializer, PlainValidator

from meternet.spec.ap import Ap as Ap
from meternet.spec.charger import Charger as Charger
from meternet.spec.link import AS_GIVEN, Profile
from meternet.spec.link import MAX_QUEUE_PACKETS as MAX_QUEUE_PACKETS
from meternet.spec.link import Link as Link
from meternet.spec.link import Queue as Queue
from meternet.spec.meter import KeyChoice
from meternet.spec.meter import Meter as Meter
from meternet.spec.model import FROZEN, THAWED, FormatVersion, Model, choice
from meternet.spec.model import Name as Name
from meternet.spec.node import MAX_NODES as MAX_NODES
from meternet.spec.node import NodeModel
from meternet.spec.units import describe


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
    kind: Literal["host"]
    command: Command | None = None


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
