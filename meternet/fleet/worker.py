"""A worker process. Its argument is the descriptor of its socket to the command."""

import asyncio
import gc
import logging
import os
import resource
import socket
import sys
import traceback
from asyncio.sslproto import SSLProtocol
from typing import assert_never

from meternet import errors
from meternet.fleet.messages import (
    Add,
    Answers,
    Change,
    Configure,
    Failed,
    Finish,
    Logged,
    Order,
    Question,
    Remove,
    Renew,
    Report,
)
from meternet.fleet.statistics import Statistics
from meternet.network import linux
from meternet.network.channel import Channel
from nodes.fleet.depot import STATION, Depot
from nodes.messages.steering import Wishes
from nodes.metering.errors import BadInput
from nodes.program import Stopped, task_group

_BOOTING_REPORT_S, _REPORT_S = 0.05, 0.5
_BOOTING_S = 30
_TLS_BUFFER_BYTES = 8192


class _Forwarder(logging.Handler):
    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self._channel = channel

    def emit(self, record: logging.LogRecord) -> None:
        self._channel.send(Logged(STATION.get(), record.levelno, self.format(record)))


class _Worker:
    def __init__(self, channel: Channel) -> None:
        self._channel, self._loop = channel, asyncio.get_running_loop()
        self._statistics = Statistics()
        self._depot = Depot(lambda exchange: self._statistics.add(exchange), self._failed)
        self._orders, self._ordered_at = 0, self._loop.time()
        self._timer = self._loop.call_soon(self._report)

    async def serve(self) -> None:
        """Until the command has gone."""
        orders: asyncio.Queue[Order] = asyncio.Queue()
        async with task_group() as tasks:
            tasks.create_task(self._work_off(orders))
            while (told := await self._channel.receive()) is not None:
                if isinstance(told, Question):
                    tasks.create_task(self._answer(told))
                else:
                    orders.put_nowait(told)
            os._exit(0)  # It has all that it needs, or has been killed.

    async def _answer(self, question: Question) -> None:
        answers = await self._depot.ask(question.ids, question.request)
        self._channel.send(Answers(question.number, answers))

    async def _work_off(self, orders: asyncio.Queue[Order]) -> None:
        while True:
            order = await orders.get()
            self._timer.cancel()
            await self._obey(order)
            self._orders, self._ordered_at = self._orders + 1, self._loop.time()
            if not isinstance(order, Finish):
                self._report()

    async def _obey(self, order: Order) -> None:
        match order:
            case Configure():
                logging.getLogger().setLevel(order.log_level)
                resource.setrlimit(resource.RLIMIT_NOFILE, order.open_files)
                self._depot.keeps_tallies = order.keeps_tallies
            case Add():
                for config, delay_s in order.stations:
                    is_held_back = config.station.id in order.held_back
                    self._depot.add(config, delay_s, Wishes(False) if is_held_back else None)
            case Renew():
                await self._depot.renew(order.stations)
            case Change():
                for config in order.stations:
                    self._depot.change(config)
            case Remove():
                await self._depot.remove(order.ids)
            case Finish():
                census = self._depot.census()
                await self._depot.remove()
                self._channel.send(Report(census, self._statistics, self._orders + 1))
            case _:
                assert_never(order)

    def _report(self) -> None:
        census = self._depot.census()
        self._channel.send(Report(census, self._statistics, self._orders))
        self._statistics = Statistics()
        is_fresh = self._loop.time() - self._ordered_at < _BOOTING_S
        pause_s = _BOOTING_REPORT_S if is_fresh and census.accepted < census.total else _REPORT_S
        self._timer = self._loop.call_later(pause_s, self._report)

    def _failed(self, id: str, error: Exception) -> None:
        told = f"{id}: {str(error).removeprefix(f'{id}: ')}"
        if isinstance(error, BadInput):
            self._channel.send(Failed(id, errors.BadInput(told)))
        elif isinstance(error, Stopped):
            self._channel.send(Failed(id, errors.MachineLacks(told)))
        else:
            fault = "".join(traceback.format_exception(error))
            self._channel.send(Failed(id, errors.MeternetError(f"{id}: a fault:\n{fault}")))


async def _work(stream: socket.socket) -> None:
    channel = await Channel.open(stream)
    logging.basicConfig(format="%(message)s", handlers=[_Forwarder(channel)])
    await _Worker(channel).serve()


if __name__ == "__main__":
    if sys.platform == "linux":
        # The end of the socket ends a worker too, but not one that is stopped or stuck.
        linux.die_with_parent()
        linux.name_process("meternet-worker")
    # Each TLS connection would keep 256 KiB to read into, several times a station's own size.
    SSLProtocol.max_size = _TLS_BUFFER_BYTES
    gc.freeze()
    asyncio.run(_work(socket.socket(fileno=int(sys.argv[1]))))
