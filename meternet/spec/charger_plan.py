"""The template of a group of chargers."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from meternet.spec.charger import PING_KEY, Charger
from meternet.spec.document import Document, KeyPath

if TYPE_CHECKING:
    from meternet.spec.stations.template import Template


def template_of(spec: Charger, document: Document, path: KeyPath) -> "Template":
    from meternet.spec.stations.template import Choices, load_template  # Most runs need none.

    ping = {} if spec.ping_s is None else {PING_KEY: str(spec.ping_s)}
    choices = Choices(spec.ocpp, spec.compression, {**spec.configuration, **ping}, spec.reset_s)
    place = (*path, "template")
    named_at = document.problem(place, "")
    return load_template(spec.template, document.place(place).folder, choices, named_at)


def cautions(template: "Template", document: Document, path: KeyPath) -> Iterator[str]:
    yield from template.cautions
    if template.held_back_at:
        yield f"{template.held_back_at}'autoStart' has no effect: a charger starts with its network"
    if template.urls:
        yield document.problem(
            (*path, "template"),
            "template: its supervisionUrls have no effect, since a charger here joins the HES",
        )
