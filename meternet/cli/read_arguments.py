"""The text of `meternet read`'s options, as values."""

import re
from datetime import date, datetime, time

from meternet.errors import BadInput
from meternet.spec.units import DURATION, SPAN, Dimension
from nodes.messages import ReadProfile

_ENTRIES = re.compile(r"([0-9]{1,10})(-([0-9]{1,10})?)?")
_HEX = "hex:"
_SHORTEST_INTERVAL_S = 0.1


def parse_rows(
    start: str | None, end: str | None, last: str | None, entries: str | None, columns: str | None
) -> ReadProfile:
    """What is wanted of each profile."""
    return ReadProfile(
        last_s=None if last is None else parse_duration("--last", last, SPAN),
        start=None if start is None else _moment("--start", start, time.min),
        end=None if end is None else _moment("--end", end, time.max),
        entries=None if entries is None else _entries(entries),
        columns=() if columns is None else tuple(name.strip() for name in columns.split(",")),
    )


def parse_duration(option: str, text: str, dimension: Dimension = DURATION) -> float:
    try:
        return dimension.parse(text)
    except ValueError as error:
        raise BadInput(f"{option}: {error}") from None


def parse_interval(text: str) -> float:
    """A bare number is seconds."""
    seconds = parse_duration("--interval", f"{text}s" if text[-1:].isdigit() else text)
    if seconds < _SHORTEST_INTERVAL_S:
        raise BadInput(f"--interval: expected at least {_SHORTEST_INTERVAL_S}s")
    return seconds


def parse_password(text: str | None) -> bytes | None:
    if text is None:
        return None
    if not text.startswith(_HEX):
        return text.encode(errors="surrogateescape")
    try:
        return bytes.fromhex(text.removeprefix(_HEX))
    except ValueError:
        raise BadInput(f"--password: pairs of hex digits must follow {_HEX}") from None


def _moment(option: str, text: str, time_of_day: time) -> datetime:
    """A date alone stands for the whole of that day."""
    try:
        if re.fullmatch(r"[0-9]{10}", text):  # As IEC 62056-21 writes it.
            return datetime.strptime(text, "%y%m%d%H%M")
        try:
            return datetime.combine(date.fromisoformat(text), time_of_day)
        except ValueError:
            return datetime.fromisoformat(text)
    except ValueError:
        raise BadInput(
            f"{option}: expected an ISO 8601 time such as 2030-01-31T12:00Z, "
            f"or YYMMDDhhmm, not {text!r}"
        ) from None


def _entries(text: str) -> tuple[int, int]:
    if not (match := _ENTRIES.fullmatch(text)):
        raise BadInput(f"--entries: expected positions such as 1-10, 90- or 5, not {text!r}")
    return int(match[1]), int(match[3] or 0) if match[2] else int(match[1])
