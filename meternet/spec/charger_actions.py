"""The arguments of the steps that only chargers take."""

from typing import Annotated, Any

from pydantic import Field

from meternet.spec.model import Model
from meternet.spec.units import Duration


class Charge(Model):
    duration_s: Duration = Field(alias="duration")
    connector: Annotated[int, Field(ge=1)] = 1
    id_tag: Annotated[str, Field(min_length=1, max_length=20)] = "meternet"
    interruptible: bool = False

    @classmethod
    def complete(cls, data: Any) -> Any:
        return {"duration": data} if data and isinstance(data, str) else data or {}


class Ocpp(Model):
    """The scalars of `payload` are still text: the command's schema decides what they mean."""

    action: str
    payload: dict[str, Any] = Field({})

    @classmethod
    def complete(cls, data: Any) -> Any:
        return {"action": data} if data and isinstance(data, str) else data or {}
