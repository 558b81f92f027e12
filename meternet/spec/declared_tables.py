"""A user's file of C12.19 declarations."""

from pathlib import Path

from meternet.errors import BadInput
from meternet.spec.document import MAX_FILE_BYTES, Document, KeyPath, read_bytes
from meternet.spec.meter import MeterSettings
from nodes.messages import Identity, MeterConfig
from nodes.metering.records import Records
from nodes.program import Stopped


def read_tables(path: Path) -> str:
    """The declarations in a user's file. Raises `ValueError` if it cannot be read."""
    from protocols.c12 import tables  # Most runs are spared the interpreter.

    try:
        text = read_bytes(path, MAX_FILE_BYTES).decode("utf-8-sig")
        tables.declare(text)
    except UnicodeDecodeError:
        raise BadInput(f"{path}: save it as UTF-8") from None
    except tables.DeclarationError as error:
        raise BadInput(f"{path}:{error.line}: {error.message}") from None
    return text


def tables_of(settings: MeterSettings, document: Document, at: KeyPath) -> str:
    """`at` is where the meter's keys are in `document`."""
    if settings.tables is None:
        return ""
    from nodes.meter.c12.tables.stock import Stock

    at = (*at, "tables")
    try:
        text = read_tables(document.place(at).folder / settings.tables)
        # It refuses what a meter cannot serve.
        Stock(MeterConfig(Identity("", 1, "", 0), tables=text), Records())
    except (ValueError, Stopped) as error:
        raise BadInput(document.problem(at, f"tables: {error}")) from None
    return text
