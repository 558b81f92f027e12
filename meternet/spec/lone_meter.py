"""A meter outside any topology, from a file of its keys and from flags."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from meternet.errors import BadInput
from meternet.spec import document as yaml_document
from meternet.spec.document import Document, Place
from meternet.spec.meter import MeterSettings
from meternet.spec.meter_plan import meter_config, read_extension, tables_of
from meternet.spec.model import validate
from meternet.spec.overrides import Override
from nodes.messages import Identity, MeterConfig
from nodes.meter.push import parse_destination

Flags = Mapping[str, tuple[str, str]]
"""For each key of a meter that a flag sets: the flag as it was typed, and the key's value."""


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
    if isinstance(keys := document.data, dict) and keys.get("protocol") == "c12.22":
        keys.setdefault("security", "clear")  # Alone, it is there to meet any client.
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
    if config.push and "registers" not in meter.model_fields_set:
        return replace(config, push=replace(config.push, register=True))
    return config


def _read(file: Path | None) -> Document:
    if file is None:
        return Document({}, {(): Place("meternet serve meter", Path())})
    document = yaml_document.read(file, "--config: ")
    if not isinstance(document.data, dict) or document.data.keys() & {"nodes", "topology"}:
        raise BadInput(
            document.problem((), "expected only one meter's keys, such as consumption: solar")
        )
    return document
