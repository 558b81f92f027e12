"""A station template, read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from nodes.messages.stations import StationSpec
from protocols.ocpp.versions import Version


@dataclass(frozen=True)
class Choices:
    """What a flag or a topology sets over a template. `configuration` has keys' values."""

    version: Version | None = None
    compression: bool | None = None
    configuration: Mapping[str, str] = field(default_factory=dict)
    reset_s: float | None = None


class Template:
    """`cautions` name the keys that have no effect, each with its file and line."""

    version: Version
    urls: tuple[str, ...]
    cautions: tuple[str, ...]

    def station(self, index: int, seed: int, id: str | None = None) -> StationSpec:
        """The one with this index, from 1. Without an `id`, the template names it."""
        raise NotImplementedError

    def copy(self, stem: str) -> dict[str, bytes]:
        """By file name: itself as STEM.json, and its tags, to load the same from one folder."""
        raise NotImplementedError


def load_template(
    name: str | Path | None, folder: Path, choices: Choices, named_at: str = ""
) -> Template:
    """A file, relative to `folder`, or a shipped template's name. None is the default one.

    Raises `BadInput`. `named_at` starts the message if the file cannot be had, or a choice is bad.
    """
    raise NotImplementedError
