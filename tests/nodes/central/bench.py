"""A HES that is the central system of one station, on loopback."""

import asyncio
from contextlib import asynccontextmanager

from nodes.hes.program import Hes
from nodes.messages import CentralConfig, HesConfig, Identity, KnownStation, Target
from tests.nodes.bench import LOOPBACK, QUICK_HES, outcome_of

NAME = "charger"


@asynccontextmanager
async def running_hes(
    version,
    state=None,
    port=0,
    timings=QUICK_HES,
    outlets=frozenset(),
    silence_s=60,
    undisturbed_s=60,
):
    """Its `told` has the transactions that it has told of."""
    central = CentralConfig(
        (KnownStation(NAME, LOOPBACK, version, 123, 0, outlets),), port, 0, silence_s, undisturbed_s
    )
    hes = Hes(HesConfig(Identity("hes", 1, LOOPBACK, 7), state=state, central=central), timings)
    hes.told = []
    hes.tell = hes.told.append
    await hes.start()
    hes.url = f"ws://{LOOPBACK}:{hes.central.port}/ocpp"
    try:
        yield hes
    finally:
        hes.close()
        await asyncio.sleep(0)


async def outcome(hes, operation, **settings):
    return await outcome_of(hes, operation, Target(NAME, LOOPBACK), **settings)
