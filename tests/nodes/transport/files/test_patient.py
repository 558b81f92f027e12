"""Only silence ends a transfer, and slowness does not. In virtual time."""

import asyncio
import selectors

import pytest

from nodes.transport import TransportError
from nodes.transport.files.patient import Patient


class Hurried(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout
        return []


class SlowLink:
    """Its kernel takes everything at once, and sends a byte each second until `cut_s`."""

    peer = None

    def __init__(self, clock, cut_s):
        self.clock, self.cut_s = clock, cut_s

    @property
    def backlog(self):
        return max(1000 - int(min(self.clock.now, self.cut_s)), 0)

    async def receive(self):
        while self.backlog:
            await asyncio.sleep(1)
        return b"thanks"


def await_answer(clock, cut_s):
    loop = asyncio.SelectorEventLoop(clock)
    loop.time = lambda: clock.now
    try:
        return loop.run_until_complete(Patient(SlowLink(clock, cut_s), silence_s=20).receive())
    finally:
        loop.close()


def test_an_answer_is_awaited_for_as_long_as_the_request_is_still_leaving():
    assert await_answer(Hurried(), cut_s=2000) == b"thanks"


def test_the_silence_counts_from_the_last_byte_that_left():
    clock = Hurried()
    with pytest.raises(TransportError, match="no progress for 20 s"):
        await_answer(clock, cut_s=302)
    assert 302 + 20 <= clock.now <= 302 + 25
