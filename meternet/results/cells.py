"""Users' text as a cell of a CSV file, and back."""

import re

MAX_CELL_CHARACTERS = 100_000  # common readers, Python's among them, stop at 131,072

# Apostrophes that are the text's own get one more, so that a reader can tell them from the guard.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_QUANTITY = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?( [A-Za-z%°]{1,4})?")


def cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if len(text) > MAX_CELL_CHARACTERS:
        text = text[:MAX_CELL_CHARACTERS] + "[cut]"
    text = text.replace("\0", "\\0")
    return f"'{text}" if _needs_guard(text) else text


def text_of(cell: str) -> str:
    """Without the apostrophe that `cell` added."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell


def _needs_guard(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _QUANTITY.fullmatch(text)
