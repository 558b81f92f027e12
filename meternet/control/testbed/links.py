"""Lists, changes, cuts and restores links."""

from collections import defaultdict
from typing import Any

from msgspec import field

from meternet.control.procedure import Arguments, Call, Payload, arguments
from meternet.errors import BadInput
from meternet.run.scene import Scene
from meternet.run.switchboard import Aim
from meternet.spec.in_force import down_at, settings_at
from meternet.spec.link import Settings
from meternet.spec.link_plan import Pair, PlannedLink
from meternet.spec.profiles import one_way


class _Aimed(Arguments, frozen=True):
    link: str | None = None
    node: str | list[str] | None = None
    between: tuple[str, str] | None = None

    def aim(self) -> Aim:
        if self.between and (self.link is not None or self.node is not None):
            raise BadInput("between takes the place of link and node; give one or the other")
        if not self.between and self.link is None and self.node is None:
            raise BadInput("say which: give link, node, both, or between")
        return {key: v for key, v in (("link", self.link), ("node", self.node)) if v is not None}


class _Cut(_Aimed, frozen=True):
    lasting: str | float | None = field(default=None, name="for")


class _Change(_Cut, frozen=True, kw_only=True):
    set: dict[str, Any]


class LinkProcedures:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._listed: list[Payload] = []
        self._revision = 0

    def revision(self) -> int:
        """It rises whenever the list would differ, as it may by the clock alone."""
        now_s, controls = self._scene.elapsed_s, self._scene.controls
        down = controls.switchboard.down if controls else down_at(self._scene.schedule, now_s)
        links = self._scene.plan.network.links.values()
        if (listed := [self._shown(link, down, now_s) for link in links]) != self._listed:
            self._listed, self._revision = listed, self._revision + 1
        return self._revision

    async def list(self, call: Call) -> Payload:
        arguments(Arguments, call)
        return {"revision": self.revision(), "links": self._listed}

    async def change(self, call: Call) -> Payload:
        switchboard, asked = self._scene.steer().switchboard, arguments(_Change, call)
        what = await switchboard.change(asked.aim(), asked.between, asked.set, asked.lasting)
        return {"what": what}

    async def cut(self, call: Call) -> Payload:
        switchboard, asked = self._scene.steer().switchboard, arguments(_Cut, call)
        return {"what": await switchboard.cut(asked.aim(), asked.between, asked.lasting)}

    async def restore(self, call: Call) -> Payload:
        switchboard, asked = self._scene.steer().switchboard, arguments(_Aimed, call)
        return {"what": await switchboard.restore(asked.aim(), asked.between)}

    def _shown(self, link: PlannedLink, down: set[Pair], now_s: float) -> Payload:
        positions = {pair: position for position, pair in enumerate(link.pairs)}
        alike: defaultdict[tuple[Settings, Settings], list[int]] = defaultdict(list)
        for change in settings_at(link, self._scene.schedule, now_s):
            alike[change.down, change.up] += map(positions.__getitem__, change.pairs)
        own = one_way(link.spec, "down"), one_way(link.spec, "up")
        usual, *others = sorted(alike, key=lambda ways: (-len(alike[ways]), ways != own))
        return {
            "name": link.name,
            "between": link.spec.between,
            "medium": link.spec.medium,
            "hub": link.hub,
            "mostHops": link.spec.hops.most,
            "pairs": link.pairs,
            "cut": [position for pair, position in positions.items() if pair in down],
            **_written(*usual),
            "exceptions": [{"pairs": sorted(alike[ways]), **_written(*ways)} for ways in others],
        }


def _written(down: Settings, up: Settings) -> Payload:
    ways = {"down": down, "up": up}
    return {k: v.model_dump(mode="json", by_alias=True, exclude_none=True) for k, v in ways.items()}
