"""What a step can do, and the arguments of each action."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from meternet.spec.model import Model
from meternet.spec.topology import Command
from meternet.spec.units import Size

MAX_IMAGE_BYTES = 16 * 2**20
MAX_VALUE_BYTES = 32 * 2**10


class NoArguments(Model):
    @classmethod
    def complete(cls, data: Any) -> Any:
        return data or {}


class _Attribute(Model):
    item: str = Field(alias="object")
    class_id: Annotated[int, Field(ge=1, le=65_535)] | None = None
    attribute: Annotated[int, Field(ge=1, le=127)] | None = None


class Read(_Attribute):
    @classmethod
    def complete(cls, data: Any) -> Any:
        return {"object": data} if isinstance(data, str) else data


class Write(_Attribute):
    value: str | None = None
    hex: str | None = None
    size: Size | None = None

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if [self.value, self.hex, self.size].count(None) != 2:
            raise ValueError("give exactly one of value, hex and size")
        try:
            size = self.size or len(bytes.fromhex(self.hex or "") or (self.value or "").encode())
        except ValueError:
            raise ValueError("hex takes pairs of hexadecimal digits, such as 0A1B") from None
        if size > MAX_VALUE_BYTES:
            raise ValueError(f"the value is larger than the limit of {MAX_VALUE_BYTES:,} bytes")
        return self


class FirmwarePush(Model):
    size: Size | None = None
    file: Path | None = None
    version: Annotated[str, Field(min_length=1, max_length=60)] = "2.0.0"
    digest: bool = True

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.size is None) == (self.file is None):
            raise ValueError("give either size or file")
        if self.size == 0:
            raise ValueError("size must be more than 0")
        return self


class Exec(Model):
    node: str
    command: Command
