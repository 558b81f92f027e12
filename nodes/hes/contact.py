"""The invocation counter that a client uses with one meter."""

import asyncio
import secrets
from dataclasses import dataclass, field

from protocols.dlms.security import Sender


def new_sender(next_counter: int = 1) -> Sender:
    """A random system title, so that no earlier HES has used its counters with the same key."""
    return Sender(b"MNH" + secrets.token_bytes(5), next_counter)


@dataclass
class Contact:
    """What all sessions with one meter share.

    The meter keeps one invocation counter for the client, whatever the association. Ciphered
    services therefore take turns, or one could overtake another and make it look like a replay.

    A `fixed_title` is the user's choice, and is never replaced. With `asks_first`, the meter's
    counter is read before the first association, and not only after a refusal.
    """

    sender: Sender
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    fixed_title: bool = False
    asks_first: bool = False
    _has_own_title: bool = field(default=False, init=False)

    def catch_up(self, lowest_acceptable: int, lost: int = 0) -> None:
        """Go on from a counter that the meter named. Nothing vouches for that figure.

        So no counter moves backwards, which would repeat a nonce. And a title that other meters
        may share is left behind, so that this meter cannot use up the counter of all the others.

        Having `lost` the race before, we leave the other client room to go on meanwhile.
        """
        next_counter = max(
            self.sender.next_counter, lowest_acceptable + (4 << 2 * lost if lost else 0)
        )
        if self.fixed_title or self._has_own_title:
            self.sender.next_counter = next_counter
        else:
            self.sender, self._has_own_title = new_sender(next_counter), True
