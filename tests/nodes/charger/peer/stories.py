"""Stations take real seconds, so the stories of a module all happen at once, each at its own."""

import asyncio
from typing import NamedTuple

from protocols.ocpp.versions import COMMANDS, STATION_CALLS
from tests.nodes.charger.peer.central import Central


class Told(NamedTuple):
    errors: dict
    stations: list

    def check_that_all_was_driven(self, version, never_sent=()):
        assert {x for each in self.stations for x in each.commands} == set(COMMANDS[version])
        seen = {action for each in self.stations for action, _ in each.calls}
        assert seen == set(STATION_CALLS[version]) - set(never_sent)

    @property
    def complaints(self):
        return [text for each in self.stations for text in each.complaints]


def story(happen):
    """Makes a test of a coroutine function that takes the `Central`."""

    def test(told):
        if error := told.errors[happen]:
            raise error

    test.happen = happen
    return test


async def tell(module, folder):
    stories = [each.happen for each in vars(module).values() if hasattr(each, "happen")]
    async with Central.running(folder) as central:
        errors = await asyncio.gather(*(each(central) for each in stories), return_exceptions=True)
    return Told(dict(zip(stories, errors, strict=True)), list(central.stations.values()))
