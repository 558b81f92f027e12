"""Where node code gets the time."""

import asyncio
from datetime import UTC, datetime


def monotonic() -> float:
    """The event loop's time in seconds, for instants and durations."""
    return asyncio.get_running_loop().time()


def wall() -> datetime:
    """The date and time in UTC."""
    return datetime.now(UTC)
