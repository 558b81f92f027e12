"""YAML as plain data that remembers where each part was written.

Every scalar but `null` stays text, and the models decide what it means. So YAML's own guesses
(`2.10` as a float, `no` as false, `1:30` as ninety) never change a value.
"""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import yaml

from meternet.errors import BadInput

Data: TypeAlias = "str | list[Data] | dict[str, Data] | None"
KeyPath = tuple[str | int, ...]

MAX_FILE_BYTES = 2 * 2**20
MAX_DEPTH = 32
MAX_VALUES = 200_000  # after aliases are expanded

_MERGE = "tag:yaml.org,2002:merge"
_NULL = "tag:yaml.org,2002:null"


@dataclass(frozen=True)
class Place:
    """Where a value was written, and the folder that a relative path in it starts from."""

    label: str
    folder: Path


@dataclass
class Document:
    data: Data = None
    places: dict[KeyPath, Place] = field(default_factory=dict)

    def place(self, path: KeyPath) -> Place:
        """The place of `path`, or of the nearest thing around it that was written down."""
        while path not in self.places:
            path = path[:-1]
        return self.places[path]

    def problem(self, path: KeyPath, message: str) -> str:
        return f"{self.place(path).label}: {message}"

    def put(self, path: KeyPath, other: "Document") -> None:
        """Replace what is at `path`, whose parent exists, with another document."""
        parent = self.data
        for key in path[:-1]:
            parent = parent[key]  # type: ignore[index]
        parent[path[-1]] = other.data  # type: ignore[index]
        self.places = {p: v for p, v in self.places.items() if p[: len(path)] != path}
        self.places.update({path + p: place for p, place in other.places.items()})


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content. Raises ValueError with the reason if it cannot be had."""
    try:
        # Opening a pipe would wait for a writer.
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} is not a file")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit // 2**20} MiB")
    return content


def read(path: Path, named_at: str = "") -> Document:
    return parse(read_text(path, named_at), str(path), path.parent)


def read_text(path: Path, named_at: str = "") -> str:
    """`named_at` starts the message if the file cannot be had."""
    try:
        content = read_bytes(path, MAX_FILE_BYTES)
    except ValueError as error:
        raise BadInput(f"{named_at}{error}") from None
    return decode(content, path)


def decode(content: bytes, path: Path) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{path}:{line}: this is not UTF-8 text; save the file as UTF-8") from None


def parse(text: str, source: str, folder: Path, *, numbered: bool = True) -> Document:
    """Read `text`. Messages name `source`, and the line unless `numbered` is off."""
    return _Reader(source, folder, numbered).read(text)


class _Reader:
    def __init__(self, source: str, folder: Path, numbered: bool) -> None:
        self._source, self._folder, self._numbered = source, folder, numbered
        self._document = Document()
        self._values = 0

    def read(self, text: str) -> Document:
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position)
            raise self._error(line, "YAML allows no control characters") from None
        except RecursionError:
            raise self._error(0, f"nested more than {MAX_DEPTH} deep") from None
        except (ValueError, OverflowError):
            raise self._error(0, "a \\U escape names no character") from None
        self._document.places[()] = self._place(root.start_mark.line if root else 0)
        self._document.data = self._convert(root, ()) if root else None
        return self._document

    def _convert(self, node: yaml.Node, path: KeyPath) -> Data:
        self._count(node, len(path))
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag == _NULL and node.value else self._text(node)
        if isinstance(node, yaml.SequenceNode):
            return [self._child(item, item, (*path, i)) for i, item in enumerate(node.value)]
        entries = self._entries(node, len(path))
        return {name: self._child(*entry, (*path, name)) for name, entry in entries.items()}

    def _child(self, key: yaml.Node, value: yaml.Node, path: KeyPath) -> Data:
        self._document.places[path] = self._place(key.start_mark.line)
        return self._convert(value, path)

    def _entries(self, node: yaml.Node, depth: int) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        """A mapping's keys and values, with those that `<<` brings in."""
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node.start_mark.line, "<< takes a mapping, or a list of them")
        merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        self._count(node, depth)
        for key, value in node.value:
            self._count(key, depth)
            line = key.start_mark.line
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(line, "a key must be a plain word")
            if key.tag == _MERGE:
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    merged = self._entries(source, depth + 1) | merged
            elif key.value in own:
                first = own[key.value][0].start_mark.line + 1
                raise self._error(line, f"{key.value!r} is given twice; first on line {first}")
            else:
                own[self._text(key)] = key, value
        return merged | own

    def _text(self, node: yaml.ScalarNode) -> str:
        try:
            # JSON writes a character beyond U+FFFF as two escapes, which YAML leaves apart.
            text = str(node.value).encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            raise self._error(node.start_mark.line, "a \\u escape names no character") from None
        if "\0" in text:
            raise self._error(node.start_mark.line, "text cannot hold a NUL character")
        return text

    def _count(self, node: yaml.Node, depth: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise self._error(node.start_mark.line, f"nested more than {MAX_DEPTH} deep")
        if self._values > MAX_VALUES:
            raise self._error(node.start_mark.line, f"expands to more than {MAX_VALUES:,} values")

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> BadInput:
        message = f"not valid YAML: {error.problem}"
        if "'\\t'" in message:
            message = "YAML does not allow a tab here; use spaces"
        elif error.context and error.context_mark:
            message += f" ({error.context} on line {error.context_mark.line + 1})"
        return self._error(error.problem_mark.line if error.problem_mark else 0, message)

    def _place(self, line: int) -> Place:
        return Place(f"{self._source}:{line + 1}" if self._numbered else self._source, self._folder)

    def _error(self, line: int, message: str) -> BadInput:
        return BadInput(f"{self._place(line).label}: {message}")
