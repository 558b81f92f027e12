"""What a scenario expects: of a step, of a link, and of the run as a whole."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from meternet.spec.model import FROZEN, THAWED, Model, choice
from meternet.spec.units import Duration, Share, Volume


class _Expectations(Model):
    @field_validator("*", mode="before")
    @classmethod
    def _not_null(cls, value: object) -> object:
        if value is None:
            raise ValueError('null would check nothing; leave the key out, or write "null" as text')
        return value


class Expect(_Expectations):
    success: Share = 1.0
    p50_s: Duration | None = Field(None, alias="p50")
    p95_s: Duration | None = Field(None, alias="p95")
    max_s: Duration | None = Field(None, alias="max")
    duration_s: Duration | None = Field(None, alias="duration")
    value: str | None = None
    exit_code: Annotated[int, Field(ge=0, le=255)] | None = None
    stdout: str | None = None


class LinkExpect(_Expectations):
    """Upper limits on the figures of these names in the summary."""

    example: ClassVar = "{bytes: 2MB}"

    bytes: Volume | None = None
    packets: Annotated[int, Field(ge=0)] | None = None
    dropped: Annotated[int, Field(ge=0)] | None = None
    airtime_s: Duration | None = Field(None, alias="airtime")

    @model_validator(mode="after")
    def _some_limit(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("this would check nothing; give bytes, packets, dropped or airtime")
        return self


class RunExpect(_Expectations):
    """With `fidelity: any`, poor fidelity is only a warning."""

    fidelity: Annotated[str, choice("ok", "any")] = "any"
    duration_s: Duration | None = Field(None, alias="duration")
    links: Annotated[Mapping[str, LinkExpect], FROZEN, THAWED] = Field({}, validate_default=True)
