"""The Data and Register objects that a file adds to a meter."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from meternet.errors import suggest
from meternet.spec.model import Model, choice
from meternet.spec.units import describe
from nodes.messages import DeclaredObject
from nodes.meter import defaults
from protocols.dlms import schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.obis import Obis
from protocols.dlms.units import NO_UNIT, UNITS, ScalerUnit

MAX_OBJECTS = 200
MAX_VALUE_CHARACTERS = 4096

_NUMBERS = (
    Tag.UNSIGNED,
    Tag.LONG_UNSIGNED,
    Tag.DOUBLE_LONG_UNSIGNED,
    Tag.LONG64_UNSIGNED,
    Tag.INTEGER,
    Tag.LONG,
    Tag.DOUBLE_LONG,
    Tag.LONG64,
    Tag.FLOAT32,
    Tag.FLOAT64,
)
_OTHERS = (
    Tag.OCTET_STRING,
    Tag.VISIBLE_STRING,
    Tag.UTF8_STRING,
    Tag.BOOLEAN,
    Tag.BIT_STRING,
    Tag.ENUM,
    Tag.DATE_TIME,
)
# The associations, the SAP assignment and the security setups.
_MANAGEMENT = {(0, 0, 40, 0), (0, 0, 41, 0), (0, 0, 43, 0)}
_TYPES = {str(tag): tag for tag in (*_NUMBERS, *_OTHERS)}


def _free_code(text: object) -> Obis:
    if not isinstance(text, str):
        raise ValueError(f"expected an OBIS code such as 0.0.96.14.0.255, not {describe(text)}")
    code = Obis.parse(text)
    if code in defaults.OBJECTS or code[:4] in _MANAGEMENT:
        raise ValueError(f"every meter already has an object at {code}; choose another code")
    return code


def _unit(symbol: str) -> str:
    if symbol not in UNITS:
        if symbol[:1] in "kMm" and symbol[1:] in UNITS:
            hint = f"write {symbol[1:]}, and put the prefix into the scaler"
        else:
            hint = suggest(symbol, filter(None, UNITS))
        raise ValueError(f"COSEM has no unit {symbol!r}; {hint}")
    return symbol


class Object(Model):
    obis: Annotated[Obis, PlainValidator(_free_code), PlainSerializer(str)]
    interface: Annotated[Literal["data", "register"], choice("data", "register")] = Field(
        alias="class"
    )
    type: Annotated[str, choice(*_TYPES)]
    value: Annotated[str, Field(max_length=MAX_VALUE_CHARACTERS)]
    scaler: Annotated[int, Field(ge=-128, le=127)] | None = None
    unit: Annotated[str, AfterValidator(_unit)] | None = None
    writable: bool = False

    @classmethod
    def complete(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = {"class": "register" if data.keys() & {"scaler", "unit"} else "data"} | data
        usual = Tag.DOUBLE_LONG_UNSIGNED if data["class"] == "register" else Tag.OCTET_STRING
        return {"type": str(usual)} | data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.interface == "data" and (self.scaler, self.unit) != (None, None):
            raise ValueError("only a register has a scaler and a unit")
        if self.interface == "register" and _TYPES[self.type] not in _NUMBERS:
            raise ValueError(f"a register holds a number, so its type cannot be {self.type}")
        try:
            self._data()
        except ValueError as error:
            raise ValueError(f"{describe(self.value)} is no {self.type}: {error}") from None
        return self

    @property
    def declared(self) -> DeclaredObject:
        scaler_unit = ScalerUnit(self.scaler or 0, UNITS[self.unit] if self.unit else NO_UNIT)
        register = self.interface == "register"
        return DeclaredObject(
            self.obis, self._data(), self.writable, scaler_unit if register else None
        )

    def _data(self) -> Data:
        value_type = schema.Simple(_TYPES[self.type])
        return value_type.pack(value_type.parse(self.value))


def _each_once(objects: tuple[Object, ...]) -> tuple[Object, ...]:
    codes = [each.obis for each in objects]
    if twice := next((code for code in codes if codes.count(code) > 1), None):
        raise ValueError(f"{twice} is declared twice")
    return objects


Objects = Annotated[tuple[Object, ...], Field(max_length=MAX_OBJECTS), AfterValidator(_each_once)]
