"""An event of a scenario: something that happens to a link or a node by the clock."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from meternet.spec.link import AS_GIVEN, Link, Settings, TwoWays
from meternet.spec.model import Model, Names
from meternet.spec.units import DURATION, Duration, TimeLimit

MAX_EVENTS = 1000
SHORTEST_FLAP_S = 0.01
KINDS = ("down", "flap", "set", "restart")


class Flap(Model):
    """Without `times`, it goes on until the run ends."""

    example = "{down: 1s, up: 4s}"

    down_s: Duration = Field(alias="down")
    up_s: Duration = Field(alias="up")
    times: Annotated[int, Field(ge=1, le=10**9)] | None = None

    @model_validator(mode="after")
    def _slow_enough(self) -> Self:
        if min(self.down_s, self.up_s) < SHORTEST_FLAP_S:
            raise ValueError(f"down and up last at least {DURATION.format(SHORTEST_FLAP_S)} each")
        return self


class Change(TwoWays):
    @classmethod
    def complete(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key in Link.model_fields and key not in cls.model_fields:
                raise ValueError(f"{key} cannot change during a run")
        return data

    @model_validator(mode="after")
    def _something(self) -> Self:
        if not (self.given_for("down") or self.given_for("up")):
            raise ValueError("expected settings, such as {loss: 20%}")
        return self


class Event(Model):
    """With `link`, `node` narrows it to the pairs that hold those nodes."""

    at_s: Duration = Field(alias="at")
    link: str | None = None
    node: Names | None = None

    down: TimeLimit | None = None
    flap: Flap | None = None
    set: Annotated[Change, AS_GIVEN] | None = None
    restart: TimeLimit | None = None

    for_s: TimeLimit | None = Field(None, alias="for")

    @classmethod
    def complete(cls, data: Any) -> Any:
        settings = [field.alias or name for name, field in Settings.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key in settings:
                raise ValueError(f"a link's new settings go under set, as in set: {{{key}: ...}}")
        return data

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [kind for kind in KINDS if getattr(self, kind) is not None]
        if not given:
            raise ValueError(f"an event needs one of {', '.join(KINDS)}")
        if len(given) > 1:
            raise ValueError(f"an event does one thing, but this has {' and '.join(given)}")
        if self.restart and (self.link is not None or not self.node):
            raise ValueError("restart needs a node, and no link")
        if self.link is None and not self.node:
            raise ValueError(f"{self.kind} needs a link, a node, or both")
        if self.for_s and not self.set:
            raise ValueError(f"only set takes for; {self.kind} gives its own length")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def ends_s(self) -> float:
        """When all is as it was before."""
        if flap := self.flap:
            return self.at_s + (flap.times or math.inf) * (flap.down_s + flap.up_s) - flap.up_s
        return self.at_s + (self.down or self.restart or self.for_s or math.inf)
