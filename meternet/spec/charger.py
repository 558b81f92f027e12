"""A charger's keys in a topology."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from meternet.spec.model import FROZEN, THAWED, choice
from meternet.spec.node import NodeModel
from meternet.spec.units import DURATION, Duration
from meternet.spec.waits import ResponseTimeout
from protocols.ocpp.versions import Version

PING_KEY = "WebSocketPingInterval"


def _ping(text: object) -> int:
    seconds = 0.0 if text == "none" else DURATION.parse(text)
    if seconds % 1:
        raise ValueError("takes whole seconds, or none")
    return int(seconds)


Ping = Annotated[
    int, PlainValidator(_ping), PlainSerializer(lambda s: DURATION.format(s) if s else "none")
]


class Charger(NodeModel):
    """What is None is left to the template."""

    kind: Literal["charger"]
    template: Annotated[str, Field(min_length=1)] | None = None
    ocpp: Annotated[Version, choice("1.6", "2.0.1")] | None = None
    configuration: Annotated[Mapping[str, str], FROZEN, THAWED] = Field({}, validate_default=True)
    compression: bool | None = None
    ping_s: Ping | None = Field(None, alias="ping")
    reset_s: Duration | None = Field(None, alias="reset_time")
    response_timeout_s: ResponseTimeout = Field("auto", alias="response_timeout")

    @model_validator(mode="after")
    def _one_ping(self) -> Self:
        if self.ping_s is not None and PING_KEY.lower() in map(str.lower, self.configuration):
            raise ValueError(f"ping sets {PING_KEY}; give only one of them")
        return self
