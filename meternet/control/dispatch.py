"""Runs procedures, and makes an answer of whatever comes of them."""

import asyncio
import logging
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import NamedTuple

from meternet.control import limits, wire
from meternet.control.procedure import Call, Feed, Payload, Procedures
from meternet.errors import MeternetError, suggest

log = logging.getLogger(__name__)

STOPPING = "meternet is stopping"
# What an ending network has just set free needs a few turns of the loop to give its own answer.
_LAST_CHANCE_S = 0.1


class Answer(NamedTuple):
    json: bytes
    succeeded: bool = False

    @classmethod
    def of(cls, payload: Payload) -> "Answer":
        whole = {"status": "success", **payload}
        return cls(wire.encode(whole), whole["status"] == "success")

    @classmethod
    def failure(cls, cause: object) -> "Answer":
        return cls.of(wire.failure(cause))


Answers = AsyncGenerator[Answer, None]


class Dispatcher:
    def __init__(self, procedures: Procedures) -> None:
        self._procedures = procedures
        self._running: set[asyncio.Task[Answer | Answers]] = set()
        self._logged: set[tuple[str, type[Exception]]] = set()
        self._stopping = False

    async def call(self, name: str, call: Call) -> Answer | Answers:
        """The procedure runs to its end even if the caller is cancelled."""
        if name not in self._procedures:
            meant = suggest(name[:80], self._procedures)
            return Answer.failure(f"unknown procedure {wire.quoted(name)}; {meant}")
        if self._stopping:
            return Answer.failure(STOPPING)
        if len(self._running) >= limits.RUNNING:
            return Answer.failure(f"{limits.RUNNING:,} requests are running already; try later")
        task = asyncio.create_task(self._run(name, call))
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        await asyncio.wait([task])
        if task.cancelled():
            return Answer.failure(STOPPING if self._stopping else f"{name} was cancelled")
        return task.result()

    async def stop(self) -> None:
        self._stopping = True
        if self._running:
            await asyncio.wait(self._running, timeout=_LAST_CHANCE_S)
        for task in self._running:
            task.cancel()

    async def _run(self, name: str, call: Call) -> Answer | Answers:
        try:
            result = await self._procedures[name](call)
            if isinstance(result, AsyncGenerator):
                return self._follow(name, result)
            return Answer.of(result)
        except Exception as error:
            return self._failure(name, error)

    async def _follow(self, name: str, feed: Feed) -> Answers:
        async with aclosing(feed):
            try:
                async for payload in feed:
                    yield Answer.of(payload)
            except Exception as error:
                yield self._failure(name, error)

    def _failure(self, name: str, error: Exception) -> Answer:
        if isinstance(error, MeternetError):
            return Answer.failure(error)
        # A viewer that polls would otherwise fill the terminal.
        if (name, type(error)) not in self._logged:
            self._logged.add((name, type(error)))
            log.error("%s met a fault in meternet", name, exc_info=error)
        return Answer.failure(f"{name} met a fault in meternet: {type(error).__name__}: {error}")
