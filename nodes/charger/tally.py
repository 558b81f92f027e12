"""One station's calls, counted and timed."""

import math

from nodes import clock
from nodes.messages.steering import Calls, Counts, Timed
from nodes.ocpp_session import Exchange

LATEST = 50
"""How many times are kept of each action."""

_NONE = Calls(0, 0, 0, 0.0, math.inf, 0.0, ())


class Tally:
    def __init__(self) -> None:
        self._since = self._updated_at = clock.unix()
        self._by_action: dict[str, Calls] = {}

    def add(self, exchange: Exchange) -> None:
        now = self._updated_at = clock.unix()
        old, seconds = self._by_action.get(exchange.action, _NONE), exchange.seconds
        if exchange.ending == "result":
            new = old._replace(
                results=old.results + 1,
                total_s=old.total_s + seconds,
                least_s=min(old.least_s, seconds),
                most_s=max(old.most_s, seconds),
                latest=(*old.latest[1 - LATEST :], Timed(now, seconds)),
            )
        else:
            new = old._replace(errors=old.errors + 1)
        self._by_action[exchange.action] = new._replace(calls=old.calls + 1)

    def counts(self, url: str) -> Counts:
        return Counts(url, self._since, self._updated_at, dict(self._by_action))
