"""A HES, a storing AP and meters, on a loopback address that is this process's own."""

import asyncio
import functools
import itertools
import os
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from ipaddress import IPv4Address

from nodes.ap.program import Concentrator
from nodes.backhaul import certificates
from nodes.hes.program import Hes
from nodes.messages import (
    ApConfig,
    BackhaulConfig,
    BackhaulPeer,
    HesConfig,
    Identity,
    Job,
    Outcome,
    Target,
)
from nodes.meter.image_transfer import Timings
from tests.nodes.bench import QUICK_HES, running_meter

ADDRESS = str(IPv4Address("127.64.0.0") + os.getpid())
HES_PORT, AP_PORT, PUSH_PORT = 4060, 4061, 4059
CERTIFICATES = certificates.issue(["hes", "ap", "other-ap"])
PATIENCE_S = 120

_QUICK_METER = Timings(grace_s=0.01, boot_s=0.01)


class Hop:
    """A way to a port, on `port`. It carries `allowance` bytes in all, at `rate` bytes a second."""

    def __init__(self, to_port):
        self.carried, self.allowance, self.rate = 0, float("inf"), float("inf")
        self._to_port, self._writers, self._tasks = to_port, [], []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._accept, ADDRESS, 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    @property
    def is_cut(self):
        return self.carried >= self.allowance

    def cut(self):
        self.allowance = 0
        while self._writers:
            self._writers.pop().transport.abort()

    def mend(self):
        self.allowance = float("inf")

    def _accept(self, reader, writer):
        self._tasks.append(asyncio.create_task(self._serve(reader, writer)))

    async def _serve(self, reader, writer):
        with suppress(OSError):
            if not self.is_cut:
                back, onward = await asyncio.open_connection(ADDRESS, self._to_port)
                self._writers += [writer, onward]
                await asyncio.gather(self._pump(reader, onward, 1), self._pump(back, writer, 0))
        writer.close()

    async def _pump(self, reader, writer, weight):
        with suppress(OSError):
            while (octets := await reader.read(1024)) and not self.is_cut:
                self.carried += weight * len(octets)
                await asyncio.sleep(weight * len(octets) / self.rate)
                if not writer.is_closing():
                    writer.write(octets)
        writer.close()


class Rig:
    """`down` leads to the AP, and `up` to the HES. `polls` and `pushes` are what the HES tells."""

    def __init__(self, folder):
        self.folder, self.meters, self.targets = folder, [], []
        self.polls, self.pushes = [], []
        self.stack = AsyncExitStack()
        self.ap = self.hes = None
        self.down, self.up = Hop(AP_PORT), Hop(HES_PORT)
        self._running, self._ids = {}, itertools.count(1)

    async def add_meters(self, count=1, address=ADDRESS, **settings):
        for number in range(1, count + 1):
            running = running_meter("hls-gmac", _QUICK_METER, number, address=address, **settings)
            self.meters.append(meter := await self.stack.enter_async_context(running))
            self.targets.append(Target(f"meter-{number}", address, port=meter.port, via="ap"))
        return self.meters[0]

    def ap_config(self, peer=None, **settings):
        """`peer` has further fields of `BackhaulPeer`, and `settings` those of `ApConfig`."""
        hes = BackhaulPeer("hes", ADDRESS, self.up.port, **{"batch_delay_s": 0.0, **(peer or {})})
        config = ApConfig(
            Identity("ap", 900, ADDRESS, 7),
            "store-and-forward",
            backhaul=BackhaulConfig(CERTIFICATES["ap"], (hes,), AP_PORT),
            meters=tuple(self.targets),
            push_port=PUSH_PORT,
            state=self.folder / "ap",
        )
        return replace(config, **settings)

    async def start_ap(self, peer=None, **settings):
        await self.stop("ap")
        self.ap = Concentrator(self.ap_config(peer, **settings), QUICK_HES)
        await self._start("ap", self.ap)

    async def start_hes(self, peer=None):
        await self.stop("hes")
        ap = BackhaulPeer("ap", ADDRESS, self.down.port, **(peer or {}))
        backhaul = BackhaulConfig(CERTIFICATES["hes"], (ap,), HES_PORT)
        identity = Identity("hes", 1000, ADDRESS, 7)
        self.hes = Hes(HesConfig(identity, backhaul=backhaul, state=self.folder / "hes"), QUICK_HES)
        self.hes.tell, self.hes.on_push = self.polls.append, self.pushes.append
        await self._start("hes", self.hes)

    async def start(self, meters=1, peer=None):
        meter = await self.add_meters(meters)
        await self.start_hes(peer)
        await self.start_ap(peer)
        return meter

    async def stop(self, name):
        if name in self._running:
            program, task = self._running.pop(name)
            task.cancel()
            await asyncio.wait([task], timeout=PATIENCE_S)
            if not task.done():
                task.cancel()
                raise AssertionError(f"{name} goes on after it is cancelled")
            program.close()

    def job(self, operation, targets=None, **terms):
        job = Job(next(self._ids), operation, tuple(targets or self.targets), None, 20, 0, 8)
        return replace(job, **terms)

    async def outcomes(self, job):
        """By meter, once it is sure that each has just one."""
        reports = []
        await self.hes.carry_out(job, reports.append)
        outcomes = sorted((x for x in reports if isinstance(x, Outcome)), key=lambda x: x.target)
        assert [x.target for x in outcomes] == sorted({x.name for x in job.targets})
        return outcomes

    async def outcome(self, operation, **terms):
        (outcome,) = await self.outcomes(self.job(operation, **terms))
        return outcome

    async def begin(self, operation, **terms):
        """A task for the first meter's outcome, once the HES has queued the job."""
        task = asyncio.create_task(self.outcome(operation, **terms))
        await asyncio.sleep(0.01)
        return task

    async def _start(self, name, program):
        await program.start()
        task = asyncio.create_task(program.run())
        task.add_done_callback(self._note_end)
        self._running[name] = program, task

    def _note_end(self, task):
        if not task.cancelled() and not self._broken.done():
            self._broken.set_exception(task.exception() or AssertionError("a node has ended"))

    async def run(self, test):
        """Fails at once if a node ends, and in time if the test hangs."""
        self._broken = asyncio.get_running_loop().create_future()
        async with self.down, self.up, self.stack:
            ends = asyncio.create_task(test(self)), self._broken
            try:
                done, _ = await asyncio.wait(
                    ends, timeout=PATIENCE_S, return_when="FIRST_COMPLETED"
                )
                assert done, f"the test hangs in {ends[0].get_stack()}"
                for each in done:
                    each.result()
            finally:
                ends[0].cancel()
                await self.stop("ap")
                await self.stop("hes")


def rigged(test):
    """Run an async test whose argument `rig` is the fixture of that name."""

    @functools.wraps(test)
    def run(rig, **arguments):
        asyncio.run(rig.run(functools.partial(test, **arguments)))

    return run


def commands_at(meter, instance):
    """A list that gets the name and the data of each set or action that reaches this object."""
    cosem_object, calls = meter.model.device.objects[instance.logical_name], []

    def counted(carry_out, member):
        def call(index, data):
            calls.append((member(index).name, data))
            return carry_out(index, data)

        return call

    cosem_object.set = counted(cosem_object.set, instance.interface.attribute)
    cosem_object.invoke = counted(cosem_object.invoke, instance.interface.method)
    return calls


def names(calls):
    return [name for name, _ in calls]
