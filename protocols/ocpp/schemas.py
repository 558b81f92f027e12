"""Payloads against the Open Charge Alliance's schemas, which the `ocpp` package ships."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cache
from importlib.resources import files
from typing import Any

from jsonschema import Draft4Validator, FormatChecker, ValidationError, validators
from jsonschema.protocols import Validator
from ocpp.messages import MessageType, get_validator

from protocols.ocpp import times
from protocols.ocpp.errors import Code, Fault
from protocols.ocpp.frames import Payload
from protocols.ocpp.versions import Version

_FOLDERS: Mapping[Version, str] = {"1.6": "v16", "2.0.1": "v201"}
_CODES = {
    "additionalProperties": Code.FORMAT,
    "maxItems": Code.OCCURRENCE,
    "minItems": Code.OCCURRENCE,
    "required": Code.OCCURRENCE,
    "type": Code.TYPE,
}
_HARMLESS = ("additionalProperties", "maxLength", "multipleOf")
_SHOWN = 160


@cache
def actions(version: Version) -> frozenset[str]:
    """All that the standard has, in either direction."""
    names = (each.name for each in (files("ocpp") / _FOLDERS[version] / "schemas").iterdir())
    return frozenset(n.removesuffix("Response.json") for n in names if n.endswith("Response.json"))


def schema(version: Version, action: str, *, of_result: bool = False) -> Mapping[str, Any]:
    """Raises `Fault` for an action that the standard does not have."""
    if action not in actions(version):
        raise Fault(Code.NOT_IMPLEMENTED, f"OCPP {version} has no {action[:_SHOWN]}")
    kind = MessageType.CallResult if of_result else MessageType.Call
    found: Mapping[str, Any] = get_validator(kind, action, version).schema
    return found


def check(
    version: Version, action: str, payload: Payload, *, of_result: bool = False, strict: bool = True
) -> None:
    """Raises `Fault`. Unless `strict`, unknown keys, long texts and further decimals pass."""
    for error in _validator(version, action, of_result).iter_errors(payload):
        if strict or error.validator not in _HARMLESS:
            where = ".".join(map(str, error.absolute_path))
            what = ("..." if len(error.message) > _SHOWN else "") + error.message[-_SHOWN:]
            code = _CODES.get(str(error.validator), Code.PROPERTY)
            raise Fault(code, f"{where}: {what}" if where else what)


def without_nulls(value: Any) -> Any:
    """Many serializers write null for a field that is not there."""
    if isinstance(value, dict):
        return {key: without_nulls(inner) for key, inner in value.items() if inner is not None}
    return [*map(without_nulls, value)] if isinstance(value, list) else value


def prepare(version: Version, wanted: Iterable[str]) -> None:
    for action in wanted:
        for of_result in (False, True):
            _validator(version, action, of_result)


def _multiple_of(_: Validator, step: float, value: object, __: object) -> Iterator[ValidationError]:
    """In decimals, as it was written: in floating point, 21.4 is no multiple of 0.1."""
    if type(value) in (int, float) and Fraction(str(value)) % Fraction(str(step)):
        yield ValidationError(f"{value} is not a multiple of {step}")


_FORMATS = FormatChecker(formats=())


@_FORMATS.checks("date-time", raises=ValueError)
def _is_a_time(value: object) -> bool:
    if isinstance(value, str):
        times.from_text(value)
    return True


@cache
def _validator(version: Version, action: str, of_result: bool) -> Validator:
    exact = validators.extend(Draft4Validator, {"multipleOf": _multiple_of})  # type: ignore[no-untyped-call]
    made: Validator = exact(schema(version, action, of_result=of_result), format_checker=_FORMATS)
    return made
