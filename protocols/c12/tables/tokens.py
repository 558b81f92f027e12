"""The words of a declaration. Case does not matter, and comments stand in braces."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from protocols.c12.tables.errors import DeclarationError

MAX_TEXT = 128 * 1024

KEYWORDS = frozenset(
    {"TYPE", "TABLE", "PACKED", "RECORD", "BIT", "FIELD", "OF", "ARRAY", "END"}
    | {"IF", "THEN", "ELSE", "SWITCH", "CASE", "DEFAULT"}
    | {"AND", "OR", "XOR", "NOT", "TRUE", "FALSE"}
)

_TOKEN = re.compile(
    r"(?P<blank>[\s\ufeff]+|\{[^}]*\})"
    r"|(?P<word>[A-Za-z0-9_]+)"
    r"|\.\.|<>|<=|>=|==|!=|[-+*/%()\[\].,:;=<>]"
)
_LONGEST_WORD = 64
_END = "the end of the text"


class Token(NamedTuple):
    text: str
    line: int

    @property
    def is_name(self) -> bool:
        return self.text.isidentifier() and self.text not in KEYWORDS

    def __str__(self) -> str:
        return self.text if self.text == _END else repr(self.text)

    def error(self, message: str) -> DeclarationError:
        return DeclarationError(self.line, message)


class Tokens:
    """`all` of a text's tokens, and a `place` among them."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_TEXT:
            raise DeclarationError(1, f"the text has {len(text)} characters; at most {MAX_TEXT}")
        self.all = list(_split(text))
        self.place = 0

    @property
    def next(self) -> Token:
        return self.all[self.place]

    @property
    def is_at_end(self) -> bool:
        return self.next.text == _END

    def take(self) -> Token:
        token = self.next
        self.place += not self.is_at_end
        return token

    def accept(self, text: str) -> bool:
        """Take the next token if it is this one."""
        if found := self.next.text == text:
            self.place += 1
        return found

    def expect(self, *texts: str) -> None:
        for text in texts:
            if not self.accept(text):
                last = self.all[self.place - 1]
                raise last.error(f"expected {text!r} after {last}, not {self.next}")

    def name(self, what: str) -> Token:
        if not self.next.is_name:
            reserved = ", which is a reserved word" if self.next.text in KEYWORDS else ""
            raise self.next.error(f"expected {what}, not {self.next}{reserved}")
        return self.take()

    def number(self, what: str) -> int:
        if not self.next.text.isdecimal():
            raise self.next.error(f"expected {what} in decimal digits, not {self.next}")
        return int(self.take().text)


def _split(text: str) -> Iterator[Token]:
    line, place = 1, 0
    while place < len(text):
        found = _TOKEN.match(text, place)
        if found is None:
            if text[place] == "{":
                raise DeclarationError(line, "this comment never ends; close it with }")
            raise DeclarationError(line, f"unexpected {text[place]!r}; a comment stands in {{ }}")
        if found["blank"]:
            line += found[0].count("\n")
        elif len(found[0]) > _LONGEST_WORD:
            raise DeclarationError(line, f"a word has more than {_LONGEST_WORD} characters")
        else:
            yield Token(found[0].upper(), line)
        place = found.end()
    yield Token(_END, line)
