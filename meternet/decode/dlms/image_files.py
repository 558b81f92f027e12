"""Writes rebuilt images under safe names, over no other file."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

from meternet.errors import MeternetError

_LONGEST_PART = 64


def write_image(
    folder: Path, meter: str, identifier: str, blocks: Iterable[bytes], size: int
) -> Path:
    """The first `size` bytes of `blocks`, as `METER_IDENTIFIER.bin`."""
    stem = f"{_safe(meter)}_{_safe(identifier)}"
    for number in itertools.count(1):
        path = folder / (f"{stem}.bin" if number == 1 else f"{stem}_{number}.bin")
        try:
            _write(path, blocks, size)
        except FileExistsError:
            continue
        except OSError as error:
            raise MeternetError(f"cannot write {path}: {error.strerror}") from None
        break
    return path


def _write(path: Path, blocks: Iterable[bytes], size: int) -> None:
    with path.open("xb") as file:
        try:
            file.writelines(blocks)
            file.truncate(size)
        except BaseException:
            path.unlink()  # A part of an image must not pass for the image.
            raise


def _safe(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9.-]", "_", text[:_LONGEST_PART]).lstrip(".-") or "_"
