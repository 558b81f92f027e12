"""The loop that the tests with short timers rely on."""

import asyncio
import time

import pytest

from tests.nodes.bench import in_unhurried_loop


@in_unhurried_loop
async def test_slow_work_takes_no_time_but_waiting_does():
    loop = asyncio.get_running_loop()
    began_at, really_at = loop.time(), time.monotonic()
    time.sleep(0.3)
    await asyncio.sleep(0.05)
    assert 0.05 <= loop.time() - began_at < 0.1
    assert time.monotonic() - really_at >= 0.34


@in_unhurried_loop
async def test_work_that_never_waits_still_meets_its_timeout():
    with pytest.raises(TimeoutError):  # noqa: PT012
        async with asyncio.timeout(0.01):
            while True:
                await asyncio.sleep(0)
