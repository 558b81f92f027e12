"""What is valid in a topology's links, but more likely a slip than meant."""

from collections.abc import Iterable, Iterator, Mapping

from meternet.spec.document import KeyPath
from meternet.spec.link import Link, Settings
from meternet.spec.link_plan import PlannedLink
from meternet.spec.overrides import Override
from meternet.spec.profiles import WAYS, lineage, shipped_profiles
from meternet.spec.topology import Topology
from meternet.spec.units import DURATION

_LATE_START_S = 60
_FIELDS = {field.alias or name: name for name, field in Settings.model_fields.items()}


def of_profiles(topology: Topology) -> Iterator[tuple[KeyPath, str]]:
    for name, profile in topology.profiles.items():
        if name in shipped_profiles() and not profile.profile:
            yield (
                ("profiles", name),
                f"this hides the built-in {name}; to change only some keys, add profile: {name}",
            )


def of_link(link: PlannedLink, topology: Topology, inward: bool) -> Iterator[tuple[KeyPath, str]]:
    """`inward` says that `between` starts with the end that is further from the HES."""
    *profiles, _ = lineage(topology.links[link.name], topology.profiles)
    if inward and any(profile.up or profile.down for profile in profiles):
        outer, inner = link.spec.between
        yield (
            ("links", link.name, "between"),
            f"the downlink of {link.spec.profile} here leads from {outer} to {inner}; "
            f"for the usual way round, write between: [{inner}, {outer}]",
        )
    if link.trace and (first_s := link.trace.rows[0].at_s) > _LATE_START_S:
        yield (
            ("links", link.name, "trace"),
            f"the trace does nothing until {DURATION.format(first_s)}; "
            "its times count from the first step",
        )


def of_overrides(
    overrides: Iterable[Override], topology: Topology, links: Mapping[str, PlannedLink]
) -> Iterator[str]:
    """A run's scenario.yaml has every key written out, which is where this usually happens."""
    for override in overrides:
        match override.keys:
            case ("topology", "links", name, key) if name in links:
                for cause in _overruling(key, topology.links[name], links[name]):
                    yield f"{override.label}: {cause}"


def _overruling(key: str, written: Link, link: PlannedLink) -> Iterator[str]:
    if key == "profile" and (own := [k for k, name in _FIELDS.items() if name in written.given()]):
        yield f"the link keeps its own {', '.join(own)}"
    for way in WAYS:
        if (settings := getattr(written, way)) and _FIELDS.get(key) in settings.given():
            yield f"{way} keeps its own {key}; set {link.name}.{way}.{key} to change that"
    if link.trace and any(_FIELDS.get(key) in row.given for row in link.trace.rows):
        yield f"the link's trace replaces its {key}"
