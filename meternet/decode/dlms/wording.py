"""Requests, results and associations as text, and as values for JSON."""

from contextlib import suppress
from typing import Any, NamedTuple

from meternet.decode.dlms.objects import Target
from meternet.decode.dlms.services import Value
from meternet.words import plural
from nodes.hes import items, values
from nodes.hes.items import Location
from protocols.dlms import acse, schema, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import CLOCK, PROFILE_GENERIC, ImageBlock, profile_generic
from protocols.dlms.codes import Code, Mechanism
from protocols.dlms.obis import Obis
from protocols.dlms.units import Quantity, ScalerUnit

_ANYWHERE = xdlms.Descriptor(0, Obis(0, 0, 0, 0, 0), 0)
_UNDECLARED = Location(_ANYWHERE, schema.CHOICE)
_TIME = Location(_ANYWHERE, CLOCK.attribute("time").type)
_RELAY = items.NAMES["relay"]


class Said(NamedTuple):
    text: str
    details: dict[str, Any]


def item(target: Target, value: Value, is_request: bool, scaler_unit: ScalerUnit | None) -> Said:
    """One entry of a request or an answer."""
    label, details = target.label, identity(target)
    if is_request and target.selection:
        details["selection"] = _selection(target)
        label += f" {details['selection']}"
    if value is None:
        return Said(label, details)
    if isinstance(value, Code):
        return Said(f"{label}: {value}", details | {"result": value})
    if target.is_method and is_request:
        parameter = _parameter(target.location or _UNDECLARED, value)
        return Said(f"{label}({parameter.text})", details | parameter.details)
    location = _UNDECLARED if target.is_method else target.location or _UNDECLARED
    shown = _value(location, target.member, value, scaler_unit)
    return Said(f"{label} = {shown.text}", details | shown.details)


def identity(target: Target) -> dict[str, Any]:
    details: dict[str, Any] = {"name": target.label}
    if target.location:
        class_id, logical_name, index = target.location.descriptor
        kind = "method" if target.is_method else "attribute"
        details |= {"class_id": class_id, "logical_name": logical_name, kind: index}
    if target.short_name is not None:
        details["short_name"] = target.short_name
    return details


def association(message: acse.Message, terms: object, client: int) -> Said:
    """`terms` is the xDLMS message inside."""
    details: dict[str, Any] = {}
    words: list[str] = []
    if isinstance(message, acse.Aarq):
        words += [f"client {client}", _mechanism(message)]
        words += ["short names"] * message.context.short_names
        words += ["ciphered"] * message.context.ciphered
    if isinstance(message, acse.Aare):
        details |= {"result": message.result, "diagnostic": message.diagnostic}
        words += [str(message.result), *[str(message.diagnostic)] * bool(message.diagnostic)]
    if isinstance(message, acse.Aarq | acse.Aare):
        details |= {"context": message.context, "mechanism": message.mechanism}
        if message.system_title:
            details["system_title"] = message.system_title.hex().upper()
            words.append(f"title {details['system_title']}")
        if isinstance(terms, xdlms.InitiateRequest | xdlms.InitiateResponse):
            details["max_receive_pdu_size"] = terms.max_receive_pdu_size
            details["conformance"] = terms.conformance
            words.append(f"PDU {terms.max_receive_pdu_size}")
        if isinstance(terms, xdlms.InitiateRequest) and terms.dedicated_key:
            words.append("dedicated key")
    if isinstance(terms, xdlms.ConfirmedServiceError):
        words.append(error(terms).text)
    return Said(", ".join(words), details)


def error(message: xdlms.ExceptionResponse | xdlms.ConfirmedServiceError) -> Said:
    if isinstance(message, xdlms.ConfirmedServiceError):
        reasons = list(dict.fromkeys(map(str, (message.kind, message.reason))))
        return Said(", ".join(reasons), {"reasons": reasons})
    reasons = [str(message.state_error), str(message.service_error)]
    lowest = message.invocation_counter
    more = "" if lowest is None else f", lowest counter {lowest}"
    return Said(", ".join(reasons) + more, {"reasons": reasons})


def _mechanism(aarq: acse.Aarq) -> str:
    return "no authentication" if aarq.mechanism is Mechanism.NONE else str(aarq.mechanism)


def _parameter(location: Location, data: Data) -> Said:
    value = values.plain(location, data)
    if isinstance(value, ImageBlock):
        number, size = value.image_block_number, len(value.image_block_value)
        block = {"image_block_number": number, "size": size}
        return Said(f"block {number}, {plural(size, 'byte')}", {"value": block})
    text = ", ".join(map(values.show, value)) if isinstance(value, tuple) else values.show(value)
    return Said(text, _as_details(value))


def _value(location: Location, member: str, data: Data, scaler_unit: ScalerUnit | None) -> Said:
    if member == "buffer" and data.tag in (Tag.ARRAY, Tag.COMPACT_ARRAY):
        rows = [_cell(row) for row in data.value]
        text = f"{plural(len(rows), 'row')}, unscaled: {values.show(rows)}"
        return Said(text, {"value": rows, "unscaled": True})
    value = values.plain(location, data, scaler_unit)
    if location == _RELAY and isinstance(value, bool):
        return Said(location.type.show(value), {"value": value})
    if location.scaler_unit and type(value) in (int, float):
        return Said(f"{value} (unscaled)", {"value": value, "unscaled": True})
    return Said(values.show(value), _as_details(value))


def _as_details(value: Any) -> dict[str, Any]:
    if isinstance(value, Quantity):
        return value._asdict()
    return {"value": value, "hex": value.hex()} if isinstance(value, bytes) else {"value": value}


def _cell(data: Data) -> Any:
    """A profile's row or cell. Its columns may be unknown, so a time is known by its bytes."""
    if data.tag is Tag.STRUCTURE:
        return tuple(map(_cell, data.value))
    is_time = data.tag is Tag.OCTET_STRING and data.value[:1] in (b"\x07", b"\x08")
    return values.plain(_TIME if is_time else _UNDECLARED, data)


def _selection(target: Target) -> str:
    assert target.selection
    selector, parameters = target.selection
    if target.location and target.location.descriptor.class_id == PROFILE_GENERIC.class_id:
        with suppress(ValueError):
            if selector == profile_generic.BY_RANGE:
                _, start, end, _ = profile_generic.RANGE_DESCRIPTOR.unpack(parameters)
                return f"from {values.show(_cell(start))} to {values.show(_cell(end))}"
            if selector == profile_generic.BY_ENTRY:
                first, last, _, _ = profile_generic.ENTRY_DESCRIPTOR.unpack(parameters)
                return f"entries {first} to {last or 'the last'}"
    return f"by selector {selector}: {schema.show(parameters)}"
