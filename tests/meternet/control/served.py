"""A `Server` in a thread of its own, with procedures made for trying the transport."""

import asyncio
import logging
import threading
import time
import uuid

import pytest

from meternet.control.access import Access
from meternet.control.server import Server
from meternet.errors import BadInput


class Served:
    def __init__(self, serving=True, port=0, **access):
        self.owner = f"\0meternet-test/{uuid.uuid4()}"
        self.server = Server(Access(port, **access), self.owner)
        self.url = self.server.url
        self.begun = self.finished = self.pulled = self.open_feeds = 0
        self._gate = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        if serving:
            self.serve()

    def serve(self):
        names = "echo refuse crash odd wait release subscribe unsubscribe whoami"
        self._run(self.server.serve({name: getattr(self, name) for name in names.split()}))

    def stop(self):
        self._run(self.server.__aexit__())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        try:
            until(lambda: not asyncio.all_tasks(self._loop))
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(20)

    async def echo(self, call):
        return dict(call.payload)

    async def whoami(self, call):
        return {"owner": call.by_owner}

    async def refuse(self, call):
        raise BadInput("there is no such meter")

    async def crash(self, call):
        return {"quotient": 1 / 0}

    async def odd(self, call):
        odd = {"nan": float("nan"), "name": "caf\udce9", "object": object()}
        return {key: [odd[key]] for key in call.payload}

    async def wait(self, call):
        self.begun += 1
        await self._gate.wait()
        self.finished += 1
        return {}

    async def release(self, call):
        self._gate.set()
        return {}

    async def subscribe(self, call):
        return self._feed(**call.payload)

    async def unsubscribe(self, call):
        call.end_feeds()
        return {}

    async def _feed(self, size=0, every=0.01, fail_at=None):
        self.open_feeds += 1
        try:
            for number in range(10**9):
                if number == fail_at:
                    raise BadInput("the network has ended")
                self.pulled += 1
                yield {"number": number, "filler": "x" * size}
                if every:
                    await asyncio.sleep(every)
        finally:
            self.open_feeds -= 1


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.005)


@pytest.fixture
def served(caplog):
    """Whatever a client does, the server logs nothing."""
    caplog.set_level(logging.INFO)
    with Served() as served:
        yield served
    assert caplog.get_records("call") + caplog.records == []
