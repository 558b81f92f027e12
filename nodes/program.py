"""What every kind of node offers to the process that holds it."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext

from nodes.messages import Identity, Inventory, Job, Outcome, Polled, Progress, Push, Transaction

Report = Callable[[Progress | Outcome], None]


class Stopped(Exception):
    """A node cannot go on, for a reason that is no fault of its code."""


class Unanswerable(Exception):
    """Why a node cannot answer a question, or do what it asks. The node goes on."""


@asynccontextmanager
async def task_group() -> AsyncIterator[asyncio.TaskGroup]:
    """One that raises its first error as it is, and not in a group."""
    try:
        async with asyncio.TaskGroup() as group:
            yield group
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from errors.exceptions[0].__cause__


class Program:
    """A node that does nothing. Each kind overrides what it does.

    An exception that leaves any of these methods ends the node, and the run reports it.
    """

    def __init__(self, identity: Identity) -> None:
        self.identity = identity
        self.origin_at: float | None = None  # when the run's first step began; known by `run`
        # Whoever holds the node sets these before `start`. The last two are for work that the
        # node takes up without an order: its news, and a watch on how promptly it is done.
        self.on_push: Callable[[Push], None] = lambda _: None
        self.tell: Callable[[Progress | Polled | Transaction], None] = lambda _: None
        self.watching: Callable[[], AbstractContextManager[None]] = nullcontext

    async def start(self) -> None:
        """Return once the node listens."""

    async def run(self) -> None:
        """Do the node's own work. Called once the whole network is up."""

    async def carry_out(self, job: Job, report: Report) -> None:
        """Report one `Outcome` for each target. Several jobs may be under way at once."""
        raise TypeError(f"{self.identity.name} takes no jobs")

    async def answer(self, question: object) -> object:
        """For someone who watches or steers the network. Raises `Unanswerable`."""
        raise Unanswerable(f"{self.identity.name} cannot answer that")

    async def lose_mains(self) -> None:
        """The node runs on what it has stored, and has just the time to say so."""

    def lose_power(self) -> None:
        """Store what is kept, and report what is unfinished. The node is cut off, and will end."""

    def inventory(self) -> Inventory:
        return Inventory(self.identity.address)
