"""A meter outside any topology, from a file of its keys and from flags."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from meternet.errors import BadInput
from meternet.spec import document as yaml_document
from meternet.spec.declared_tables import tables_of
from meternet.spec.document import Data, Document, Place
from meternet.spec.meter import MeterSettings
from meternet.spec.meter_plan import meter_config, read_extension
from meternet.spec.model import validate
from meternet.spec.overrides import Override
from nodes.messages import ClockConfig, Identity, MeterConfig
from nodes.meter.push import parse_destination
from nodes.metering.zone import Zone

Flags = Mapping[str, tuple[str, str]]
"""For each key of a meter that a flag sets: the flag as it was typed, and the key's value."""

# Alone, a meter is there for any client: in any mode of C12.22, or one that stays connected as
# those of MeterSim do.
_DEFAULTS: Mapping[str, dict[str, Data]] = {
    "c12.22": {"security": "clear"},
    "iec62056-21": {"inactivity_timeout": "unlimited"},
}


def load_meter(
    identity: Identity,
    file: Path | None,
    flags: Flags,
    settings: Iterable[str],
    push_to: str | None,
) -> MeterConfig:
    """Flags override the file, and each `KEY=VALUE` of `settings` overrides both."""
    document = _read(file)
    for key, (label, value) in flags.items():
        document.put((key,), Document(value, {(): Place(label, Path())}))
    for setting in settings:
        Override.parse(setting).apply(document)
    if isinstance(keys := document.data, dict):
        document.data = _DEFAULTS.get(str(keys.get("protocol")), {}) | keys
    meter = validate(MeterSettings, document)
    if meter.pushes and push_to is None:
        key = "register" if meter.registers else "push_interval"
        raise BadInput(document.problem((key,), f"{key} needs --push-to, to say where pushes go"))
    try:
        destination = None if push_to is None else parse_destination(push_to)
    except ValueError as error:
        raise BadInput(f"--push-to {push_to}: {error}") from None
    if destination and meter.protocol != "dlms":
        raise BadInput(f"--push-to is for dlms, and the protocol is {meter.protocol}")
    extension, tables = read_extension(meter, document, ()), tables_of(meter, document, ())
    config = meter_config(meter, identity, extension, destination, tables)
    names_a_zone = meter.clock.model_fields_set & {"utc_offset_s", "daylight_saving"}
    if meter.protocol == "iec62056-21" and not names_a_zone:
        config = replace(config, shown_zone=host_zone())  # MeterSim's scripts ask in local time.
    if config.push and "registers" not in meter.model_fields_set:
        return replace(config, push=replace(config.push, register=True))
    return config


def host_zone() -> ClockConfig:
    """Under rules of daylight saving that a meter does not know, only the present offset."""
    now_s, standard_min = time.time(), -time.timezone // 60
    days = [now_s + day * 86_400 for day in range(366)]
    offsets_min = [time.localtime(each).tm_gmtoff // 60 for each in days]
    for rules in ("eu", "us"):
        zone = Zone.under(rules, standard_min)
        if [zone.offset_min(each) for each in days] == offsets_min:
            return ClockConfig(utc_offset_min=standard_min, daylight_saving=rules)
    return ClockConfig(utc_offset_min=offsets_min[0])


def _read(file: Path | None) -> Document:
    if file is None:
        return Document({}, {(): Place("meternet serve meter", Path())})
    document = yaml_document.read(file, "--config: ")
    if not isinstance(document.data, dict) or document.data.keys() & {"nodes", "topology"}:
        raise BadInput(
            document.problem((), "expected only one meter's keys, such as consumption: solar")
        )
    return document
