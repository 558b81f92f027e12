"""What can be wrong with a declaration, or with a table. Messages are written for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class DeclarationError(ValueError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(line, message)
        self.line = line
        self.message = message

    def __str__(self) -> str:
        return f"line {self.line}: {self.message}"


class LayoutError(ValueError):
    """What the other tables say gives this one no layout that can be used."""


def hint(word: str, choices: Iterable[str], otherwise: str) -> str:
    """The end of a message about an unknown `word`."""
    by_capitals = {choice.upper(): choice for choice in choices}
    close = get_close_matches(word[:80].upper(), by_capitals, n=1, cutoff=0.7)
    return f"did you mean {by_capitals[close[0]]}?" if close else otherwise
