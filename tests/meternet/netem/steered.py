"""Steers a live network inside the guest, where a server's imports would take too long."""

import asyncio
import json
import time
from pathlib import Path

from meternet.control.procedure import Call
from meternet.control.testbed import of_a_network
from meternet.errors import MeternetError
from meternet.run.live import LiveRun
from meternet.run.observer import Observer
from meternet.spec.load import load_live

PING = {"exec": {"node": "a", "command": "ping -n -c 3 -i 0.2 -W 1 b || true"}}


def main(topology):
    """Prints what it was told, as JSON."""
    run, told = LiveRun(load_live(topology), Path("out"), Observer(), time.monotonic()), {}

    async def steer(scene):
        procedures = of_a_network(scene, None)

        def call(name, **payload):
            return procedures[name](Call(payload, by_owner=True))

        await call("changeLink", link="wire", set={"delay": "100ms"})
        feed = await call("subscribeCounters")
        await anext(feed)
        await call("runStep", step=PING | {"name": "slowed"})
        told["counters"] = await anext(feed)
        await call("cutLink", link="wire")
        await call("runStep", step=PING | {"name": "cut"})
        await call("restoreLink", link="wire")
        await call("runStep", step=PING | {"name": "restored"})
        for key in ("duplicate", "corrupt"):
            try:
                await call("changeLink", link="wire", set={key: "5%"})
            except MeternetError as refusal:
                told[key] = str(refusal)
        run.interrupt()

    run.on_up = steer
    asyncio.run(run.carry_out())
    print(json.dumps(told))
