"""One broadcast of an image, and the meters that wait for it."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence

from nodes.hes.broadcast import Broadcaster
from nodes.hes.errors import Setback
from nodes.hes.notes import Journal
from nodes.hes.tracker import Tracker
from nodes.messages import BroadcastDomain, Target

log = logging.getLogger(__name__)


class Campaign:
    """The blocks go out when each target has had one try at initiating the transfer."""

    def __init__(
        self, domain: BroadcastDomain, targets: Sequence[Target], image: bytes, journal: Journal
    ) -> None:
        self._domain, self._targets, self._image, self._journal = domain, targets, image, journal
        self._trackers: list[Tracker] = []
        self._gathered, self._sent = asyncio.Event(), asyncio.Event()

    async def join(self, tracker: Tracker) -> None:
        """Wait for the broadcast, unless the outcome is known."""
        self._trackers.append(tracker)
        if len(self._trackers) == len(self._targets):
            self._gathered.set()
        if not tracker.known:
            await self._sent.wait()

    async def send(self, broadcaster: Broadcaster, give_way: Callable[[], Awaitable[None]]) -> None:
        await self._gathered.wait()
        listening = [each for each in self._trackers if each.notes.block_size and not each.known]
        if listening:
            try:
                await self._send_to(listening, broadcaster, give_way)
            except Setback as setback:
                log.warning("the broadcast failed: %s", setback)
                for tracker in listening:
                    tracker.set_back(f"the broadcast failed: {setback}")
        self._sent.set()

    async def _send_to(
        self,
        listening: list[Tracker],
        broadcaster: Broadcaster,
        give_way: Callable[[], Awaitable[None]],
    ) -> None:
        ((size, _),) = Counter(each.notes.block_size or 0 for each in listening).most_common(1)
        subject = f"broadcast to {min(self._domain.meters)}"
        notes = self._journal.notes(subject)

        async def before_block(number: int) -> None:
            notes.blocks_broadcast = number
            self._journal.keep(subject, notes)
            for tracker in listening:
                tracker.advance(number * size / len(self._image))
            await give_way()

        await broadcaster.send(
            self._domain,
            self._image,
            size,
            ciphered=any(target.security == "hls-gmac" for target in self._targets),
            first=notes.blocks_broadcast,
            before_block=before_block,
        )
