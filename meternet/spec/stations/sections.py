"""Models for files of another tool: a key that means nothing here is a caution, not an error."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar, get_args, get_origin

from pydantic import BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from meternet.errors import suggest
from meternet.spec.document import Data, Document, KeyPath
from meternet.spec.model import Model, validate
from meternet.spec.units import describe

Finding = tuple[KeyPath, str]

MAX_SECONDS = 10**9

Seconds = Annotated[float, Field(ge=0, le=MAX_SECONDS)]
ONE_OR_MORE = BeforeValidator(lambda found: found if isinstance(found, list) else [found])


@dataclass(frozen=True)
class Idle:
    """Why a key has no effect. Its `usual` value asks for what happens anyway."""

    reason: str
    usual: str | None = None


class Section(Model):
    model_config = ConfigDict(alias_generator=to_camel, allow_inf_nan=False)

    former: ClassVar[Mapping[str, str]] = {}
    """Earlier names of keys, and today's."""
    idle: ClassVar[Mapping[str, Idle]] = {}


def cannot_be(word: object, choices: Iterable[str]) -> str:
    return f"cannot be {describe(word)}; {suggest(str(word), choices)}"


def one_of(*words: str) -> BeforeValidator:
    def check(word: object) -> object:
        if word not in words:
            raise ValueError(cannot_be(word, words))
        return word

    return BeforeValidator(check)


def told(document: Document, findings: Iterable[Finding]) -> list[str]:
    return list(dict.fromkeys(document.problem(*finding) for finding in findings))


S = TypeVar("S", bound=Section)


def take(section: type[S], document: Document, cautions: list[str]) -> S:
    """A `null` is as good as no key."""
    cautions += told(document, _sift(section, document.data, (), document))
    return validate(section, document)


def _sift(kind: Any, data: Data, path: KeyPath, document: Document) -> Iterator[Finding]:
    """Take out of `data` the keys that the sections in the type `kind` do not have."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is tuple:
        for index, item in enumerate(data if isinstance(data, list) else ()):
            yield from _sift(parts[0], item, (*path, index), document)
    elif origin is Mapping:
        for key, value in data.items() if isinstance(data, dict) else ():
            yield from _sift(parts[1], value, (*path, key), document)
    elif origin:
        yield from _sift(parts[0], data, path, document)
    elif isinstance(data, dict) and isinstance(kind, type) and issubclass(kind, Section):
        yield from _sift_keys(kind, data, path, document)


def _sift_keys(
    section: type[Section], data: dict[str, Data], path: KeyPath, document: Document
) -> Iterator[Finding]:
    fields = {field.alias or name: field for name, field in section.model_fields.items()}
    for key, value in list(data.items()):
        here, name = (*path, key), section.former.get(key, key)
        del data[key]
        if value is None:
            continue
        if idle := section.idle.get(key):
            if value != idle.usual:
                yield here, f"{key!r} has no effect: {idle.reason}"
        elif name not in fields:
            yield (
                here,
                f"unknown key {key!r} has no effect; {suggest(key, [*fields, *section.idle])}",
            )
        elif data.get(name) is not None:
            yield here, f"{key!r} has no effect beside {name!r}"
        else:
            data[name] = value
            document.places[(*path, name)] = document.places[here]
            yield from _sift(fields[name].annotation, value, (*path, name), document)
