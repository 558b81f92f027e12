"""Where node code gets the time."""

import asyncio
from datetime import UTC, datetime


def monotonic() -> float:
    """The event loop's time in seconds, for instants and durations."""
    return asyncio.get_running_loop().time()


def wall() -> datetime:
    """The date and time in UTC."""
    return datetime.now(UTC)


def unix() -> float:
    """The same in seconds, for instants that are stored or sent to another node."""
    return wall().timestamp()


def unix_of(monotonic_s: float) -> float:
    return unix() + monotonic_s - monotonic()


def monotonic_of(unix_s: float) -> float:
    return monotonic() + unix_s - unix()
