"""A slip such as `--junit scenario.yaml` must not cost the user that file."""

from pathlib import Path

_START_BYTES = 1024


def holds_something_else(path: Path, sign: bytes) -> bool:
    """Whether it is a file with content, whose start lacks the `sign` of what we would write."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
    except OSError:
        return False  # writing will fail too, and say why
    return bool(start) and sign not in start
