"""Making a connection to a meter, in any protocol."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from nodes.hes.errors import Unanswered
from nodes.transport import TransportError


@asynccontextmanager
async def connecting(timeout_s: float) -> AsyncIterator[None]:
    """What does not come about in time, or at all, is `Unanswered`."""
    try:
        async with asyncio.timeout(timeout_s):
            yield
    except TimeoutError:
        raise silence("the connection request", timeout_s) from None
    except TransportError as error:
        raise Unanswered(f"cannot connect: {error}") from None


def silence(what: str, timeout_s: float) -> Unanswered:
    return Unanswered(f"no answer to {what} within {timeout_s:g} s")
