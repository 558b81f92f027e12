"""Lays a link's keys over its profile's."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from meternet.errors import suggest
from meternet.spec import document
from meternet.spec.link import Link, Profile, Settings
from meternet.spec.model import Model, validate
from meternet.spec.units import DURATION, SHARE

WAYS = ("down", "up")
MAX_LINEAGE = 10
_SHIPPED = Path(__file__).with_name("profiles.yaml")
_OF_THE_WHOLE_LINK = ("mtu", "medium", "channel", "hops")

P = TypeVar("P", bound=Profile)


class ShippedProfile(Model):
    """`sources` says, for each key of `settings`, where its figure comes from."""

    about: str
    settings: Profile
    sources: Mapping[str, str]


class _Shipped(Model):
    profiles: Mapping[str, ShippedProfile]


@cache
def shipped_profiles() -> Mapping[str, ShippedProfile]:
    return validate(_Shipped, document.read(_SHIPPED)).profiles


def lineage(top: Profile, own: Mapping[str, Profile]) -> list[Profile]:
    """The profiles under `top`, lowest first, then `top`. Raises ValueError for a bad name."""
    layers, seen = [top], set()
    while (name := layers[0].profile) is not None:
        if len(layers) > MAX_LINEAGE:
            raise ValueError(f"more than {MAX_LINEAGE} profiles start from one another here")
        # A user's profile may take the name of a shipped one, and may start from it.
        if name in own and name not in seen:
            layers.insert(0, own[name])
            seen.add(name)
        elif name in shipped_profiles():
            layers.insert(0, shipped_profiles()[name].settings)
        elif name in seen:
            raise ValueError(f"{name!r} starts from itself")
        else:
            known = [*own, *shipped_profiles()]
            raise ValueError(f"no profile is called {name!r}; {suggest(name, known)}")
    return layers


def resolve(link: P, own: Mapping[str, Profile]) -> P:
    """The link with nothing left to its profile. Raises ValueError if its keys conflict."""
    layers = lineage(link, own)
    whole: dict[str, Any] = {}
    common, ways = Settings(), dict.fromkeys(WAYS, Settings())
    for layer in layers:
        whole |= {k: getattr(layer, k) for k in _OF_THE_WHOLE_LINK if k in layer.model_fields_set}
        common = overlay(common, layer.given(), strict=False)
        ways = {way: overlay(ways[way], layer.given_for(way), layer is link) for way in WAYS}
    if whole.get("medium") == "shared":
        whole["channel"] = whole.get("channel") or _network(layers)
    elif link.channel:
        raise ValueError("only a link with medium: shared has a channel")
    else:
        whole["channel"] = None
    for way, settings in ways.items():
        differing = {name: value for name, value in settings if value != getattr(common, name)}
        whole[way] = Settings().model_copy(update=differing) if differing else None
    return link.model_copy(update=dict(common) | whole)


def one_way(link: Link, way: str) -> Settings:
    """All that holds in one direction of a resolved link."""
    return Settings().model_copy(update=link.given_for(way))


def overlay(under: Settings, given: Mapping[str, Any], strict: bool = True) -> Settings:
    """A jitter or burst from `under` yields to what is given. A given one that cannot be raises."""
    settings = under.model_copy(update=given)
    if settings.jitter_s > settings.delay_s:
        if strict and "jitter_s" in given:
            raise ValueError(
                f"jitter is larger than delay ({DURATION.format(settings.delay_s)}), "
                "so some packets would arrive before they were sent"
            )
        settings = settings.model_copy(update={"jitter_s": settings.delay_s})
    # At least one packet gets through between two bursts.
    least = settings.loss / (1 - settings.loss) if settings.loss < 1 else 1
    if settings.burst != "independent" and settings.burst < round(least, 9):
        if strict and "burst" in given:
            raise ValueError(
                f"a loss of {SHARE.format(settings.loss)} needs a burst of at least {least:g}, "
                "since a packet gets through between any two bursts"
            )
        settings = settings.model_copy(update={"burst": "independent"})
    return settings


def _network(layers: list[Profile]) -> str:
    """The name of the lowest profile, which tells one kind of network from another."""
    return next((layer.profile for layer in layers if layer.profile), "shared")
