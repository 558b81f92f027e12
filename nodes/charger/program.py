"""The charging station as a node."""

from collections.abc import Callable

from nodes.messages import ChargerConfig, Inventory
from nodes.ocpp_session import Exchange
from nodes.program import Program


class Charger(Program):
    """Many may share one event loop. `observe` is told of every call, in either direction.

    `start` opens its state, and raises `Stopped` if it cannot. `run` connects, and goes on until
    `stop`, whatever the central system does.
    """

    def __init__(self, config: ChargerConfig) -> None:
        super().__init__(config.identity)
        self.config = config
        self.observe: Callable[[Exchange], None] = lambda _: None

    @property
    def is_connected(self) -> bool:
        raise NotImplementedError

    @property
    def is_registered(self) -> bool:
        """Whether the central system has accepted it since it last booted."""
        raise NotImplementedError

    @property
    def charging(self) -> int:
        """How many transactions are under way."""
        raise NotImplementedError

    @property
    def queued(self) -> int:
        """How many transaction messages have yet to be answered."""
        raise NotImplementedError

    def reload(self, config: ChargerConfig) -> None:
        """Take up a changed template, tags or URL. Its id and version stay."""
        raise NotImplementedError

    async def stop(self) -> None:
        """End in good order within five seconds, and close its state."""
        raise NotImplementedError

    def inventory(self) -> Inventory:
        raise NotImplementedError
