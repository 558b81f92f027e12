"""What every kind of node offers to the process that holds it."""

from collections.abc import Callable

from nodes.messages import Identity, Inventory, Job, Outcome, Progress, Push

Report = Callable[[Progress | Outcome], None]


class Stopped(Exception):
    """A node cannot go on, for a reason that is no fault of its code."""


class Program:
    """A node that does nothing. Each kind overrides what it does.

    An exception that leaves any of these methods ends the node, and the run reports it.
    """

    def __init__(self, identity: Identity) -> None:
        self.identity = identity
        # Whoever holds the node sets this before `start`.
        self.on_push: Callable[[Push], None] = lambda _: None

    async def start(self) -> None:
        """Return once the node listens."""

    async def run(self) -> None:
        """Do the node's own work. Called once the whole network is up."""

    async def carry_out(self, job: Job, report: Report) -> None:
        """Report one `Outcome` for each target. Several jobs may be under way at once."""
        raise TypeError(f"{self.identity.name} takes no jobs")

    def lose_power(self) -> None:
        """Store what is kept, and report what is unfinished. The node is cut off, and will end."""

    def inventory(self) -> Inventory:
        return Inventory(self.identity.address)
