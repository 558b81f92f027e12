"""The command's side of its worker processes."""

import asyncio
import socket
import subprocess
from collections.abc import Callable
from itertools import count

from meternet import isolated
from meternet.errors import MachineLacks
from meternet.fleet.messages import Answers, Finish, News, Order, Question, Report
from meternet.network.channel import Channel
from nodes.fleet.census import Census
from nodes.messages.steering import Refused, Request

_EXIT_S = 2


class Worker:
    """`ids` are the stations that it was given."""

    def __init__(self, number: int, process: "subprocess.Popen[bytes]", channel: Channel) -> None:
        self.number, self._process, self._channel = number, process, channel
        self.ids: set[str] = set()
        self.census = Census()
        self._ordered = self._done = 0
        self._is_finishing = self.has_ended = False
        self._numbers = count()
        self._awaited: dict[int, asyncio.Future[list[object] | None]] = {}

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

    async def ask(self, ids: list[str], request: Request, timeout_s: float) -> dict[str, object]:
        number, answers = next(self._numbers), None
        awaited = self._awaited[number] = asyncio.Future()
        try:
            if not self.has_ended:
                self._channel.send(Question(number, tuple(ids), request))
                answers = await asyncio.wait_for(awaited, timeout_s)
            why = "has ended"
        except TimeoutError:
            why = f"did not answer within {timeout_s:g} s"
        finally:
            del self._awaited[number]
        if answers is None:
            return dict.fromkeys(ids, Refused(f"worker {self.number} {why}"))
        return dict(zip(ids, answers, strict=True))

    async def listen(self, hear: Callable[["Worker", News], None]) -> str | None:
        """Until it has finished. If it dies instead, says how."""
        try:
            return await self._listen(hear)
        finally:
            self.has_ended = True
            for number in self._awaited:
                self._answered(number, None)

    def _answered(self, number: int, answers: list[object] | None) -> None:
        if (awaited := self._awaited.get(number)) and not awaited.done():
            awaited.set_result(answers)

    async def _listen(self, hear: Callable[["Worker", News], None]) -> str | None:
        while (news := await self._channel.receive()) is not None:
            if isinstance(news, Answers):
                self._answered(news.number, news.answers)
                continue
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
