"""Meters and a HES on loopback, with their waits cut short."""

import asyncio
import functools
import hashlib
import random
from contextlib import asynccontextmanager

from nodes.hes import timings as hes_timings
from nodes.hes.program import Hes
from nodes.links import Endpoint
from nodes.messages import HesConfig, Identity, Job, MeterConfig, Outcome, Target
from nodes.meter.image_transfer import Timings
from nodes.meter.program import Meter
from tests.nodes.loops import UnhurriedLoop

LOOPBACK = "127.0.0.1"
TRANSPORTS = ("tcp", "udp", "hdlc", "serial")
QUICK_METER = Timings(grace_s=0.05, boot_s=0.02)
QUICK_HES = hes_timings.Timings(
    first_back_off_s=0.01, longest_back_off_s=0.05, first_poll_s=0.01, longest_poll_s=0.1
)


def in_loop(test, loop_factory=None):
    """Run an async test, and fail it if it hangs."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        with asyncio.Runner(loop_factory=loop_factory) as runner:
            runner.run(asyncio.wait_for(test(*args, **kwargs), 120))

    return run


def in_unhurried_loop(test):
    """The same, for a test in which something must be done before a short timer ends."""
    return in_loop(test, UnhurriedLoop)


@asynccontextmanager
async def running_meter(
    security="hls-gmac", timings=QUICK_METER, number=1, seed=7, address=LOOPBACK, **settings
):
    """`settings` are further fields of `MeterConfig`."""
    identity = Identity(f"meter-{number}", number, address, seed)
    meter = Meter(MeterConfig(identity, security, 0, **settings), timings)
    await meter.start()
    try:
        yield meter
    finally:
        await meter.stop()
        await meter.run()  # Raises whatever broke in the background.


def endpoint_of(meter, **settings):
    return Endpoint(meter.config.transport, meter.serial_port or LOOPBACK, meter.port, **settings)


async def drive(link, client, exchange):
    """Carry out an exchange of our client's."""
    try:
        apdu = next(exchange)
        while True:
            if apdu:
                await link.send(client, apdu)
            apdu = exchange.send(await link.receive(client))
    except StopIteration as end:
        return end.value


def new_hes(timings=QUICK_HES):
    return Hes(HesConfig(Identity("hes", 1000, LOOPBACK, 7)), timings)


def target(listener, security="hls-gmac", name="meter"):
    return Target(name, LOOPBACK, security, listener.port)


def job(operation, *targets, timeout_s=None, response_timeout_s=20, retries=0, concurrency=8):
    return Job(1, operation, targets, timeout_s, response_timeout_s, retries, concurrency)


async def reports_of(hes, operation, *targets, **settings):
    reports = []
    await hes.carry_out(job(operation, *targets, **settings), reports.append)
    return reports


async def outcome_of(hes, operation, to, **settings):
    reports = await reports_of(hes, operation, to, **settings)
    (outcome,) = (report for report in reports if isinstance(report, Outcome))
    return outcome


def image_of(size, seed=1):
    """A sound image with a payload of this size, and that payload's digest in hex."""
    payload = random.Random(seed).randbytes(size)
    digest = hashlib.sha256(payload)
    return payload + digest.digest(), digest.hexdigest()


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)
