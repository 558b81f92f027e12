"""A template's `Connectors` or `Evses`: what is wrong with them, and a station's share."""

from collections.abc import Iterator, Mapping
from random import Random
from typing import Any

from meternet.spec.document import KeyPath
from meternet.spec.stations.sections import Finding, cannot_be
from meternet.spec.stations.template_keys import (
    MAX_CONNECTORS,
    Connector,
    SampledValue,
    TemplateKeys,
)
from nodes.charger.power import PowerStage
from nodes.charger.power.samples import UNITS
from nodes.messages.stations import ENERGY, ConnectorSpec, Measurand, StationSpec
from protocols.ocpp.schemas import schema
from protocols.ocpp.smart_charging import ChargingProfiles
from protocols.ocpp.versions import Version

_OCCUPIED = {"Occupied": "Preparing"}
"""A station keeps the statuses of 1.6, which are the finer ones."""

_Definition = tuple[str | None, tuple[Measurand, ...]]


class Layout:
    """Of a template without `problems`. Its stations share their measurands."""

    def __init__(self, keys: TemplateKeys) -> None:
        self._counts, self._is_random = keys.number_of_connectors, keys.random_connectors
        self._fixed: tuple[ConnectorSpec, ...] = ()
        self._definitions = [_defined(each) for _, each in _in_order(keys.connectors or {})]
        main, shared = (keys.connectors or {}).get("0"), tuple[SampledValue, ...]()
        if keys.evses is not None:
            placed = [
                (number, _defined(connector, evse.meter_values))
                for number, evse in _in_order(keys.evses)
                for _, connector in _in_order(evse.connectors)
            ]
            self._fixed = tuple(
                ConnectorSpec(id, evse, *each) for id, (evse, each) in enumerate(placed, 1)
            )
            if whole := keys.evses.get("0"):
                main, shared = whole.connectors.get("0"), whole.meter_values
        is_used = keys.use_connector_id0
        self.main_meter = ConnectorSpec(0, 0, *_defined(main, shared)) if main and is_used else None

    def connectors(self, random: Random) -> tuple[ConnectorSpec, ...]:
        """Where there are more connectors than definitions, each draws its own."""
        if self._fixed:
            return self._fixed
        definitions = self._definitions or [(None, ())]
        count = random.choice(self._counts or [len(definitions)])
        if self._is_random or count > len(definitions):
            definitions = random.choices(definitions, k=count)
        return tuple(ConnectorSpec(id, id, *each) for id, each in enumerate(definitions[:count], 1))


def _in_order(numbered: Mapping[str, Any]) -> list[tuple[int, Any]]:
    return [(int(key), numbered[key]) for key in sorted(numbered, key=int) if key != "0"]


def _defined(connector: Connector, of_evse: tuple[SampledValue, ...] = ()) -> _Definition:
    status = connector.boot_status
    return _OCCUPIED.get(status or "", status), tuple(
        Measurand(
            each.measurand,
            each.unit,
            each.phase,
            each.location,
            # Templates write 0 for a register that has yet to count.
            None if each.measurand == ENERGY and not each.value else each.value,
            each.fluctuation_percent,
            each.minimum,
        )
        for each in connector.meter_values or of_evse
    )


def problems(keys: TemplateKeys, version: Version) -> Iterator[Finding]:
    for place, samples in _sample_lists(keys):
        yield from _of_samples(samples, place, version)
    if keys.evses is None:
        count = len(set(keys.connectors or ()) - {"0"}) or len(keys.number_of_connectors)
        path: KeyPath = ("Connectors",)
        yield from _of_numbers(keys.connectors or {}, path)
        yield from _of_statuses(keys.connectors or {}, path, version)
    else:
        count, path = 0, ("Evses",)
        if keys.connectors is not None:
            yield path, "Evses: give either these or 'Connectors', not both"
        yield from _of_numbers(keys.evses, path)
        for number, evse in keys.evses.items():
            here = (*path, number, "Connectors")
            yield from _of_statuses(evse.connectors, here, version)
            if number == "0":
                if set(evse.connectors) - {"0"}:
                    yield here, 'Connectors: EVSE "0" is the whole station, and has only "0"'
            elif not evse.connectors or not all(map(_is_number, evse.connectors)):
                yield here, 'Connectors: an EVSE has one or more, numbered from "1"'
            else:
                count += len(evse.connectors)
    if not 1 <= count <= MAX_CONNECTORS:
        yield path, f'{path[0]}: a station has 1 to {MAX_CONNECTORS}, as in {{"1": {{...}}}}'


def cautions(keys: TemplateKeys, version: Version) -> Iterator[Finding]:
    worked_out = PowerStage(StationSpec("", version), "", ChargingProfiles(), {}).measurands()
    for path, samples in _sample_lists(keys):
        for index, sample in enumerate(samples):
            if sample.value is None and sample.measurand not in worked_out:
                why = f"{sample.measurand!r} has no effect without a 'value'"
                yield (*path, "MeterValues", index, "measurand"), why
    if keys.evses is None:
        return
    written = [id for _, evse in _in_order(keys.evses) for id, _ in _in_order(evse.connectors)]
    if keys.number_of_connectors not in ((), (len(written),)):
        yield ("numberOfConnectors",), "'numberOfConnectors' has no effect beside 'Evses'"
    if keys.random_connectors:
        yield ("randomConnectors",), "'randomConnectors' has no effect beside 'Evses'"
    if version == "1.6" and written != list(range(1, len(written) + 1)):
        yield ("Evses",), f"Evses: OCPP 1.6 numbers their connectors 1 to {len(written)}, in order"


def _sample_lists(keys: TemplateKeys) -> Iterator[tuple[KeyPath, tuple[SampledValue, ...]]]:
    for number, connector in (keys.connectors or {}).items():
        yield ("Connectors", number), connector.meter_values
    for number, evse in (keys.evses or {}).items():
        yield ("Evses", number), evse.meter_values
        for id, connector in evse.connectors.items():
            yield ("Evses", number, "Connectors", id), connector.meter_values


def _is_number(key: str) -> bool:
    return key.isascii() and key.isdecimal() and len(key) <= 4 and key[0] != "0"


def _of_numbers(numbered: Mapping[str, object], path: KeyPath) -> Iterator[Finding]:
    count = len(set(numbered) - {"0"})
    for key in numbered:
        if key != "0" and not (_is_number(key) and int(key) <= count):
            yield (*path, key), f"{path[-1]}: number them from 1 without a gap, not {key!r}"


def _of_statuses(
    connectors: Mapping[str, Connector], path: KeyPath, version: Version
) -> Iterator[Finding]:
    statuses = schema("1.6", "StatusNotification")["properties"]["status"]["enum"]
    statuses = statuses if version == "1.6" else [*statuses, *_OCCUPIED]
    for number, connector in connectors.items():
        if connector.boot_status not in (None, *statuses):
            why = cannot_be(connector.boot_status, statuses)
            yield (*path, number, "bootStatus"), f"bootStatus: {why}"


def _of_samples(
    samples: tuple[SampledValue, ...], path: KeyPath, version: Version
) -> Iterator[Finding]:
    value = schema("1.6", "MeterValues")["properties"]["meterValue"]["items"]
    fields = value["properties"]["sampledValue"]["items"]["properties"]
    for index, sample in enumerate(samples):
        allowed = {key: fields[key]["enum"] for key in ("phase", "location")}
        allowed["measurand"] = list(UNITS[version])
        if units := UNITS[version].get(sample.measurand):
            allowed["unit"] = [unit.name for unit in units if unit.name]
            allowed["unit"] += ["Hertz"] if "Hz" in allowed["unit"] else []
        for key, words in allowed.items():
            if (word := getattr(sample, key)) not in (None, *words):
                about = f"unit of {sample.measurand}" if key == "unit" else key
                yield (*path, "MeterValues", index, key), f"{about}: {cannot_be(word, words)}"
