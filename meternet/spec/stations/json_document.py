"""JSON as a `Document`. YAML's reader would refuse tabs, and take much that is not JSON."""

import json
import re
from pathlib import Path

from meternet.errors import BadInput
from meternet.spec.document import (
    MAX_DEPTH,
    MAX_VALUES,
    Data,
    Document,
    KeyPath,
    Place,
)

STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_TOKEN = re.compile(rf"{STRING}|[\[\]{{}}]|[^\s,:\[\]{{}}]+")
_NO_TEXT = re.compile("[\0\ud800-\udfff]")
_HINTS = {
    "/": "JSON has no comments",
    "'": "JSON needs double quotes",
    "}": "is there a comma too many?",
    "]": "is there a comma too many?",
    "": "the file ends too soon",
}


def parse(text: str, path: Path, cautions: list[str]) -> Document:
    """Numbers, `true` and `false` stay text. Of a key given twice, the last one counts."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        hint = _HINTS.get(text[error.pos : error.pos + 1])
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        cause = cause[0].lower() + cause[1:] + (f"; {hint}" if hint else "")
        raise BadInput(f"{path}:{error.lineno}: not valid JSON: {cause}") from None
    except RecursionError:
        raise BadInput(f"{path}:1: nested more than {MAX_DEPTH} deep") from None
    return _Walk(text, path, cautions).document


class _Walk:
    """Through text that is known to be JSON, for the lines that `json` does not give."""

    def __init__(self, text: str, path: Path, cautions: list[str]) -> None:
        self._text, self._path, self._cautions = text, path, cautions
        self._tokens = _TOKEN.finditer(text)
        self._line, self._offset = 1, 0
        self.document = Document()
        first = self._next()
        self._mark(())
        self.document.data = self._value(first, ())

    def _next(self) -> str:
        token = next(self._tokens)
        self._line += self._text.count("\n", self._offset, token.start())
        self._offset = token.start()
        return token[0]

    @property
    def _label(self) -> str:
        return f"{self._path}:{self._line}"

    def _mark(self, path: KeyPath) -> None:
        if len(path) > MAX_DEPTH:
            raise BadInput(f"{self._label}: nested more than {MAX_DEPTH} deep")
        if len(self.document.places) > MAX_VALUES:
            raise BadInput(f"{self._label}: there are more than {MAX_VALUES:,} values")
        self.document.places[path] = Place(self._label, self._path.parent)

    def _value(self, token: str, path: KeyPath) -> Data:
        if token == "[":
            items: list[Data] = []
            for token in iter(self._next, "]"):
                self._mark((*path, len(items)))
                items.append(self._value(token, (*path, len(items))))
            return items
        if token == "{":
            entries: dict[str, Data] = {}
            for key in map(self._string, iter(self._next, "}")):
                if key in entries:
                    self._cautions.append(f"{self._label}: {key!r} is given twice; this one counts")
                self._mark((*path, key))
                entries[key] = self._value(self._next(), (*path, key))
            return entries
        return self._string(token) if token[0] == '"' else None if token == "null" else token

    def _string(self, token: str) -> str:
        text: str = json.loads(token)
        if _NO_TEXT.search(text):
            raise BadInput(f"{self._label}: a \\u escape names NUL, or no character")
        return text
