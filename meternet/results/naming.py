"""Where results go when the user names no place."""

import re
from datetime import datetime
from itertools import count
from pathlib import Path

RUNS = Path("runs")


def new_folder(name: str, parent: Path = RUNS) -> Path:
    """Make an empty folder, named for the time. Two calls never get the same one."""
    parent.mkdir(parents=True, exist_ok=True)
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-" + re.sub(r"[^\w.-]+", "_", name)[:50]
    for number in count(1):
        path = parent / (stem if number == 1 else f"{stem}-{number}")
        try:
            path.mkdir()
            break
        except FileExistsError:
            continue
    return path
