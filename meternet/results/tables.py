"""The rows of `operations.csv` and `inventory.csv`."""

import re
from collections.abc import Iterator

from meternet.results.records import NodeResult, StepResult
from nodes.messages import Inventory

OPERATIONS_HEADER = ("step", "target", "ok", "started_s", "latency_s", "attempts", "value", "error")
INVENTORY_HEADER = ("node", "kind", "address", "firmware_version", "image_sha256", "relay")
MAX_CELL_CHARACTERS = 100_000  # common readers, Python's among them, stop at 131,072

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


def operation_rows(step: StepResult) -> Iterator[tuple[str, ...]]:
    for operation in step.operations:
        yield (
            _text(step.name),
            operation.target,
            "true" if operation.ok else "false",
            _seconds(operation.started_s),
            _seconds(operation.latency_s),
            str(operation.attempts),
            _text(operation.value),
            _text(operation.error),
        )


def inventory_row(node: NodeResult) -> tuple[str, ...]:
    told = node.inventory or Inventory(address="")
    version = _text(told.firmware_version)
    return node.name, node.kind, told.address, version, told.image_sha256, told.relay


def _seconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds:.6f}"


def _text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if len(text) > MAX_CELL_CHARACTERS:
        text = text[:MAX_CELL_CHARACTERS] + "[cut]"
    text = text.replace("\0", "\\0")
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
