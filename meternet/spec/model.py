"""The base of the file models, and their validation errors in a user's words."""

import re
from dataclasses import dataclass
from types import MappingProxyType
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapSerializer,
    model_validator,
)
from pydantic_core import ErrorDetails

from meternet.errors import BadInput, suggest
from meternet.spec.document import Document, KeyPath
from meternet.spec.units import describe


@dataclass(frozen=True)
class _Unknown:
    """Stands in for the value of an unknown key, to carry a message into pydantic's error."""

    message: str


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    unsupported: ClassVar[frozenset[str]] = frozenset()
    """Keys of the file format that this version cannot honour."""
    example: ClassVar[str] = ""
    """Shown to someone who wrote a single value in place of the keys."""

    @classmethod
    def complete(cls, data: Any) -> Any:
        """Expand shorthand, and fill in defaults that depend on other keys."""
        return data

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, data: Any) -> Any:
        data = cls.complete(data)
        if isinstance(data, str) and cls.example:
            raise ValueError(f"expected keys, as in {cls.example}, not {describe(data)}")
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]

        def unknown(key: str) -> _Unknown:
            if key in cls.unsupported:
                return _Unknown(f"{key!r} is not supported in this version of meternet")
            return _Unknown(f"unknown key {key!r}; {suggest(key, known)}")

        return {key: value if key in known else unknown(key) for key, value in data.items()}


def choice(*supported: str, unsupported: tuple[str, ...] = ()) -> BeforeValidator:
    """One of some words. The file format has the `unsupported` ones, but not this version."""

    def check(word: object) -> object:
        if word in unsupported:
            raise ValueError(
                f"{word!r} is not supported in this version of meternet; "
                f"use {' or '.join(supported)}"
            )
        if word not in supported:
            raise ValueError(f"cannot be {describe(word)}; {suggest(str(word), supported)}")
        return word

    return BeforeValidator(check)


def _format_version(text: object) -> int:
    if text != "1":
        raise ValueError(f"this meternet reads files of version 1, not {describe(text)}")
    return 1


def _name(text: str) -> str:
    """Names become host names and file names."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,47}", text):
        raise ValueError("a name starts with a letter, and has at most 48 letters, digits, - and _")
    if text.lower() == "localhost":
        raise ValueError("this name is every node's name for itself; choose another")
    return text


FormatVersion = Annotated[Literal[1], BeforeValidator(_format_version)]
Name = Annotated[str, AfterValidator(_name)]
Names = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
]
FROZEN = AfterValidator(MappingProxyType)
THAWED = WrapSerializer(lambda mapping, serialize: serialize(dict(mapping)))

M = TypeVar("M", bound=Model)


def validate(model: type[M], document: Document) -> M:
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        problems = (_problem(details, document) for details in error.errors())
        raise BadInput(*dict.fromkeys(problems)) from None


_EXPECTED = {
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "path_type": "a file's name",
    "string_type": "text",
    "tuple_type": "a list",
    "dict_type": "a mapping of keys to values",
    "model_type": "a mapping of keys to values",
    "model_attributes_type": "a mapping of keys to values",
}


def _problem(details: ErrorDetails, document: Document) -> str:
    path = _written_path(details["loc"], document)
    kind, found, context = details["type"], details["input"], details.get("ctx", {})
    if isinstance(found, _Unknown):
        return document.problem(path, found.message)
    if kind == "missing":
        message = f"{details['loc'][-1]!r} is missing"
    elif kind == "union_tag_not_found":
        message = f"{context['discriminator']} is missing"
    elif kind == "union_tag_invalid":
        path = (*path, context["discriminator"].strip("'"))
        choices = re.findall(r"'(.*?)'", context["expected_tags"])
        message = f"cannot be {context['tag']!r}; {suggest(context['tag'], choices)}"
    elif kind == "value_error":
        message = str(context["error"])
    elif kind in _EXPECTED:
        message = f"expected {_EXPECTED[kind]}, not {describe(found)}"
    else:
        message = re.sub(r"^\w+ should", "must", details["msg"]).replace(" after validation", "")
    key = next((part for part in reversed(path) if isinstance(part, str)), None)
    return document.problem(path, f"{key}: {message}" if key else message)


def _written_path(location: KeyPath, document: Document) -> KeyPath:
    """Pydantic's location, less the parts that name no key of the file."""
    path: KeyPath = ()
    for part in location:
        if (*path, part) in document.places:
            path = (*path, part)
    return path
