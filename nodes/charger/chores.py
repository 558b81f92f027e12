"""A station's timers and tasks, which all end together."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from typing import Any


class Chores:
    """Each has a name, and replaces any other of that name. The first error ends `finished`."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._running: dict[Hashable, asyncio.TimerHandle | asyncio.Task[Any]] = {}
        self.finished: asyncio.Future[None] = self._loop.create_future()

    def __contains__(self, name: Hashable) -> bool:
        return name in self._running

    def after(self, name: Hashable, delay_s: float, do: Callable[..., object], *on: object) -> None:
        self.cancel(name)
        if not self.finished.done():
            self._running[name] = self._loop.call_later(max(delay_s, 0), self._ring, name, do, on)

    def spawn(self, name: Hashable, work: Coroutine[Any, Any, object]) -> None:
        self.cancel(name)
        task = self._running[name] = self._loop.create_task(work)
        task.add_done_callback(lambda _: self._reap(name, task))
        if self.finished.done():
            task.cancel()

    def cancel(self, name: Hashable) -> None:
        if chore := self._running.pop(name, None):
            chore.cancel()

    def release(self, name: Hashable) -> None:
        """Let a task run to its end without its name, which another may take at once."""
        self._running.pop(name, None)

    def is_current(self, name: Hashable) -> bool:
        """Whether the task that asks still has this name."""
        return self._running.get(name) is asyncio.current_task()

    async def join(self, name: Hashable) -> None:
        if isinstance(task := self._running.get(name), asyncio.Task):
            await asyncio.wait([task])

    def end(self, error: BaseException | None = None) -> None:
        for name in list(self._running):
            self.cancel(name)
        if self.finished.done():
            return
        if error:
            self.finished.set_exception(error)
        else:
            self.finished.set_result(None)

    def _ring(self, name: Hashable, do: Callable[..., object], on: tuple[object, ...]) -> None:
        del self._running[name]
        try:
            do(*on)
        except Exception as error:
            self.end(error)

    def _reap(self, name: Hashable, task: asyncio.Task[Any]) -> None:
        if self._running.get(name) is task:
            del self._running[name]
        if not task.cancelled() and (error := task.exception()):
            self.end(error)
