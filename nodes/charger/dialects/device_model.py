"""The components and variables of OCPP 2.0.1, and the commands on them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from nodes.charger.dialects.base import answer, given
from nodes.charger.outbox import Message
from nodes.messages.stations import ConfigurationKey
from nodes.ocpp_session import Reply
from protocols.ocpp import keys, times
from protocols.ocpp.errors import Code, Fault
from protocols.ocpp.frames import Payload

if TYPE_CHECKING:
    from nodes.charger.station import Station

_STATES = ("Available", "Occupied", "Reserved", "Faulted", "Unavailable")
_Address = tuple[object, ...]


@dataclass(frozen=True)
class _Variable:
    """One without a `key` tells the station's state, and cannot be set."""

    component: Payload
    variable: Payload
    value: str
    characteristics: Payload
    key: ConfigurationKey | None = None

    @property
    def is_writable(self) -> bool:
        return bool(self.key and not self.key.readonly)

    def report(self) -> Payload:
        attribute = given(
            type="Actual",
            value=self.value,
            mutability="ReadWrite" if self.is_writable else "ReadOnly",
        )
        return given(
            component=self.component,
            variable=self.variable,
            variableAttribute=[attribute],
            variableCharacteristics={**self.characteristics, "supportsMonitoring": False},
        )


def get_variables(station: Station, request: Payload) -> Reply:
    results = [
        _result(item, "Accepted", attributeValue=found.value)
        if isinstance(found, _Variable)
        else _result(item, found)
        for item, found in _look_up(station, request["getVariableData"], "GetVariables")
    ]
    return Reply({"getVariableResult": results})


def set_variables(station: Station, request: Payload) -> Reply:
    with station.state.transaction():
        results = [
            _set(station, item, found) if isinstance(found, _Variable) else _result(item, found)
            for item, found in _look_up(station, request["setVariableData"], "SetVariables")
        ]
    return Reply({"setVariableResult": results}, station.apply_settings)


def get_base_report(station: Station, request: Payload) -> Reply:
    if not station.outbox.sends("NotifyReport"):
        return answer("NotSupported")
    if station.outbox.is_swamped:
        return answer("Rejected")
    match request["reportBase"]:
        case "ConfigurationInventory":
            variables = [each for each in _settings(station) if each.is_writable]
        case "SummaryInventory":
            variables = list(_states(station))
        case _:
            variables = [*_settings(station), *_states(station)]
    size = station.settings.number("DeviceDataCtrlr.ItemsPerMessage.GetReport")

    def send() -> None:
        for seq_no, at in enumerate(range(0, len(variables), size)):
            part = given(
                requestId=request["requestId"],
                generatedAt=times.to_text(station.now()),
                seqNo=seq_no,
                tbc=at + size < len(variables),
                reportData=[each.report() for each in variables[at : at + size]],
            )
            station.outbox.post(Message("NotifyReport", part), is_asked_for=True)

    return answer("Accepted", send) if variables else answer("EmptyResultSet")


def _set(station: Station, item: Payload, found: _Variable) -> Payload:
    try:
        if not found.key:
            raise ValueError("it tells the station's state")
        station.settings.change(found.key, item["attributeValue"])
    except ValueError as error:
        code = "InvalidValue" if found.is_writable else "ReadOnly"
        why = {"reasonCode": code, "additionalInfo": str(error)[:512]}
        return _result(item, "Rejected", attributeStatusInfo=why)
    return _result(item, "RebootRequired" if found.key.reboot else "Accepted")


def _result(item: Payload, status: str, **more: object) -> Payload:
    return given(
        attributeStatus=status,
        attributeType=item.get("attributeType"),
        component=item["component"],
        variable=item["variable"],
        **more,
    )


def _look_up(
    station: Station, items: list[Payload], action: str
) -> Iterator[tuple[Payload, _Variable | str]]:
    """Each with its variable, or with the status that says why there is none."""
    if len(items) > (most := station.settings.number(f"DeviceDataCtrlr.ItemsPerMessage.{action}")):
        raise Fault(Code.OCCURRENCE, f"more items than ItemsPerMessage, which is {most}")
    model: dict[_Address, dict[_Address, _Variable]] = {}
    for each in (*_settings(station), *_states(station)):
        model.setdefault(_address(each.component), {})[_address(each.variable)] = each
    for item in items:
        if not (component := model.get(_address(item["component"]))):
            yield item, "UnknownComponent"
        elif not (variable := component.get(_address(item["variable"]))):
            yield item, "UnknownVariable"
        elif item.get("attributeType", "Actual") != "Actual":
            yield item, "NotSupportedAttributeType"
        else:
            yield item, variable


def _address(named: Payload) -> _Address:
    evse = named.get("evse")
    place = (evse.get("id"), evse.get("connectorId")) if isinstance(evse, dict) else ()
    return named["name"].lower(), named.get("instance", "").lower(), *map(str, place)


def _settings(station: Station) -> Iterator[_Variable]:
    for entry in station.settings.visible():
        component, name, *instance = entry.name.split(".", 2)
        variable = given(name=name, instance=instance[0] if instance else None)
        kind = key.kind if (key := keys.find("2.0.1", entry.name)) else None
        about = given(dataType=kind.data_type if kind else "string", unit=kind and kind.unit)
        if kind is keys.MEASURANDS:
            about["valuesList"] = ",".join(sorted(station.power.stage.measurands()))
        elif about["dataType"] == "MemberList":
            about["valuesList"] = entry.value
        yield _Variable({"name": component}, variable, entry.value, about, entry)


def _states(station: Station) -> Iterator[_Variable]:
    def state(component: Payload, value: str) -> _Variable:
        about = {"dataType": "OptionList", "valuesList": ",".join(_STATES)}
        return _Variable(component, {"name": "AvailabilityState"}, value, about)

    connectors = station.connectors
    yield state({"name": "ChargingStation"}, connectors.main.status.in_2_0_1)
    for evse in sorted({each.evse for each in connectors}):
        shown = {each.number: each.status.in_2_0_1 for each in connectors.of_evse(evse)}
        overall = (
            "Occupied" if "Occupied" in shown.values() else min(shown.values(), key=_STATES.index)
        )
        yield state({"name": "EVSE", "evse": {"id": evse}}, overall)
        for number, value in shown.items():
            yield state({"name": "Connector", "evse": {"id": evse, "connectorId": number}}, value)
