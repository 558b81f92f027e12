"""The command's side of its worker processes."""

import socket
import subprocess
from collections.abc import Callable

from meternet import isolated
from meternet.errors import MachineLacks
from meternet.fleet.messages import Finish, News, Order, Report
from meternet.network.channel import Channel
from nodes.fleet.census import Census

_EXIT_S = 2


class Worker:
    """`ids` are the stations that it was given."""

    def __init__(self, number: int, process: "subprocess.Popen[bytes]", channel: Channel) -> None:
        self.number, self._process, self._channel = number, process, channel
        self.ids: set[str] = set()
        self.census = Census()
        self._ordered = self._done = 0
        self._is_finishing = False

    @classmethod
    async def start(cls, number: int) -> "Worker":
        try:
            ours, theirs = socket.socketpair()
            with theirs:
                process = subprocess.Popen(
                    [*isolated.command("meternet.fleet.worker"), str(theirs.fileno())],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,  # Ctrl-C is for the command, which stops them in order.
                )
        except OSError as error:
            raise MachineLacks(
                f"cannot start worker {number}: {error.strerror}. Use fewer --workers."
            ) from None
        return cls(number, process, await Channel.open(ours))

    @property
    def is_up_to_date(self) -> bool:
        return self._done == self._ordered

    def order(self, order: Order) -> None:
        self._ordered += 1
        self._is_finishing = isinstance(order, Finish)
        self._channel.send(order)

    async def listen(self, hear: Callable[["Worker", News], None]) -> str | None:
        """Until it has finished. If it dies instead, says how."""
        while (news := await self._channel.receive()) is not None:
            if isinstance(news, Report):
                self.census, self._done = news.census, news.orders
            hear(self, news)
            if self._is_finishing and self.is_up_to_date:
                return None
        try:
            status = self._process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            return "stopped reporting"
        return f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._channel.close()
