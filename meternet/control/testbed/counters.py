"""The feed of counters. The engine is asked once a second, however many watch, and none waits."""

import asyncio
import time

from meternet.control.procedure import Arguments, Call, Feed, Payload, arguments
from meternet.control.testbed.links import LinkProcedures
from meternet.control.testbed.nodes import state_of
from meternet.control.testbed.steps import StepProcedures
from meternet.network.live_messages import Counters, Flow, Survey
from meternet.network.messages import ENGINE
from meternet.run.scene import Scene

INTERVAL_S = 1.0
_FIRST_INTERVAL_S = 0.25
_STALE_S = 3 * INTERVAL_S


class CounterProcedures:
    def __init__(self, scene: Scene, links: LinkProcedures, steps: StepProcedures) -> None:
        self._scene, self._links, self._steps = scene, links, steps
        self._counters: Counters | None = None
        self._sample: Payload = {}
        self._sampling = asyncio.Lock()

    async def subscribe(self, call: Call) -> Feed:
        arguments(Arguments, call)
        return self._feed()

    async def unsubscribe(self, call: Call) -> Payload:
        arguments(Arguments, call)
        call.end_feeds()
        return {}

    async def _feed(self) -> Feed:
        """A stopped engine answers nothing, so each sample races the run's end."""
        ending, seen = self._scene.ending, None
        while not ending.result:
            sampled = asyncio.create_task(self._next_sample(after=seen))
            ended = asyncio.create_task(ending.has_come.wait())
            try:
                await asyncio.wait([sampled, ended], return_when=asyncio.FIRST_COMPLETED)
            finally:
                ended.cancel()
                sampled.cancel()
            if sampled.done():
                seen = sampled.result()
                yield dict(self._sample)
        verdict = {"passed": ending.result.passed, "interrupted": ending.result.interrupted}
        yield {"ended": verdict, "steps": self._steps.recent()}

    async def _next_sample(self, after: Counters | None) -> Counters:
        if after:
            await asyncio.sleep(after.at + INTERVAL_S + 0.001 - time.monotonic())
        async with self._sampling:
            if not self._counters or time.monotonic() >= self._counters.at + INTERVAL_S:
                await self._take_sample()
            assert self._counters
            return self._counters

    async def _take_sample(self) -> None:
        network, before = self._scene.network, self._counters
        if not before or time.monotonic() - before.at > _STALE_S:  # its rates would be old news
            before = await network.ask(ENGINE, Survey())
            await asyncio.sleep(_FIRST_INTERVAL_S)
        now: Counters = await network.ask(ENGINE, Survey())
        assert before
        states = {name: state_of(name, network) for name in network.plan.nodes}
        self._counters = now
        self._sample = {
            "elapsedS": now.at - network.origin,
            "intervalS": now.at - before.at,
            "revision": self._links.revision(),
            "links": {name: self._link(name, before, now) for name in now.flows},
            "off": [name for name, state in states.items() if state == "off"],
            "dead": [name for name, state in states.items() if state == "dead"],
            "steps": self._steps.recent(),
            "latenessP99Ms": now.lateness_p99_s * 1000,
        }

    def _link(self, name: str, before: Counters, now: Counters) -> Payload:
        flows, knows_queues = now.flows[name], self._scene.plan.network.shaper == "engine"
        shown: Payload = {
            key: sum(getattr(flow, key) for flow in flows.values())
            for key in ("packets", "bytes", "dropped")
        }
        for way, flow in flows.items():
            shown[way] = rates(before.flows[name][way], flow, now.at - before.at)
            shown[way]["queueBytes"] = now.queue_bytes[name][way] if knows_queues else None
        return shown


def rates(before: Flow, now: Flow, interval_s: float) -> Payload:
    settled, arrivals = now.settled - before.settled, now.arrivals - before.arrivals
    return {
        "bitsPerS": 8 * (now.bytes - before.bytes) / interval_s,
        "packetsPerS": (now.packets - before.packets) / interval_s,
        "loss": (now.dropped - before.dropped) / settled if settled else None,
        "transitMs": 1000 * (now.transit_s - before.transit_s) / arrivals if arrivals else None,
    }
