"""A topology made concrete: every node's name and address, and every pair that a link joins."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from ipaddress import IPv4Network, IPv6Network
from itertools import islice
from typing import TYPE_CHECKING

from meternet.errors import BadInput, suggest
from meternet.spec import abilities, cautions, charger_plan, network_checks, stand_ins
from meternet.spec.ap import Ap, Poll
from meternet.spec.capture import Capture
from meternet.spec.charger import Charger
from meternet.spec.custody import Custody, plan_custody
from meternet.spec.declared_tables import tables_of
from meternet.spec.document import Document, KeyPath
from meternet.spec.link_plan import MAX_CHANGES, TOO_MANY_CHANGES, Pair, join_channels, plan_link
from meternet.spec.link_plan import PlannedLink as PlannedLink
from meternet.spec.meter import Meter
from meternet.spec.meter_plan import Extension, read_extension, target_of
from meternet.spec.network_checks import MAX_PAIRS as MAX_PAIRS
from meternet.spec.network_checks import Groups as Groups
from meternet.spec.network_checks import Problems as Problems
from meternet.spec.profiles import resolve
from meternet.spec.routes import Routes
from meternet.spec.topology import Link, Node, Topology
from meternet.spec.trace import read_trace
from nodes.messages import Identity, Target

if TYPE_CHECKING:
    from meternet.spec.stations.template import Template
    from nodes.messages.stations import StationSpec

# RFC 2544's range for benchmarks, and RFC 4193's unique local addresses.
PREFIXES: Mapping[str, IPv4Network | IPv6Network] = {
    "v4": IPv4Network("198.18.0.0/15"),
    "v6": IPv6Network("fd00::/64"),
}
_INLAND = ("hes", "ap", "host", "meter", "charger")  # from the centre of a network outwards


@dataclass(frozen=True)
class PlannedNode:
    name: str
    number: int
    address: str
    spec: Node
    extension: Extension | None = None
    tables: str = ""
    template: "Template | None" = None
    position: int = 1  # in its group
    stands_in: bool = False  # a user's own software plays the part of `spec`
    attached: bool = False  # that software runs on the machine itself
    command: tuple[str, ...] | None = None

    def station(self, seed: int) -> "StationSpec":
        assert self.template
        return self.template.station(self.position, seed, self.name)

    def target(self, seed: int) -> Target:
        """A meter or charger as the HES knows it."""
        if isinstance(spec := self.spec, Charger):
            return Target(self.name, self.address)
        assert isinstance(spec, Meter)
        return target_of(spec, Identity(self.name, self.number, self.address, seed), self.tables)


@dataclass(frozen=True)
class NetworkPlan:
    """Only with `broadcasts` do meters and APs open the ports that a firmware broadcast needs."""

    prefix: IPv4Network | IPv6Network
    congestion_control: str
    nodes: Mapping[str, PlannedNode]
    groups: Mapping[str, tuple[str, ...]]
    links: Mapping[str, PlannedLink]
    link_between: Mapping[tuple[str, str], PlannedLink]
    routes: Routes
    shaper: str = "engine"
    cautions: tuple[str, ...] = ()
    custody: Custody = field(default_factory=Custody)
    broadcasts: bool = False
    capture: Capture = field(default_factory=Capture)

    def of_kind(self, kind: str) -> list[PlannedNode]:
        return [node for node in self.nodes.values() if node.spec.kind == kind]

    @cached_property
    def hes(self) -> PlannedNode:
        return self.of_kind("hes")[0]

    @cached_property
    def has_foreign_hes(self) -> bool:
        return any(hes.stands_in for hes in self.of_kind("hes"))

    @property
    def has_our_hes(self) -> bool:
        return bool(self.of_kind("hes")) and not self.has_foreign_hes

    @property
    def attached(self) -> PlannedNode | None:
        return next((node for node in self.nodes.values() if node.attached), None)

    def pushing_meters(self) -> list[PlannedNode]:
        """Those whose pushes a run hears of."""
        heard = () if self.has_foreign_hes else self.nodes.values()
        return [n for n in heard if isinstance(n.spec, Meter) and n.spec.pushes]

    def has_books(self, charger: str) -> bool:
        """Whether a run hears of its transactions from both sides."""
        return not (self.has_foreign_hes or self.nodes[charger].stands_in)

    def is_routed(self, meter: str) -> bool:
        """Whether the HES may be this meter's client itself."""
        is_open = meter not in self.custody.keepers or self.has_two_clients(meter)
        return is_open and meter in self.routes.next_hops(self.hes.name)

    def has_two_clients(self, meter: str) -> bool:
        """Whether it is kept by a hybrid AP."""
        return meter in self.custody.keepers and self.ap(self.custody.keepers[meter]).forwards

    def ap(self, name: str) -> Ap:
        spec = self.nodes[name].spec
        assert isinstance(spec, Ap)
        return spec

    def poll_of(self, meter: str) -> Poll:
        poll = self.ap(self.custody.polls[meter]).poll
        assert poll
        return poll

    def members(self, name: str) -> tuple[str, ...]:
        """The nodes that a name stands for. Raises ValueError if it is unknown."""
        return _members(name, self.groups, self.nodes)


def plan_network(
    topology: Topology, document: Document, root: KeyPath = (), attached: str | None = None
) -> NetworkPlan:
    """`root` is where the topology sits in `document`, which is only for messages.

    The machine itself takes the place of the `attached` node.
    """

    def refuse(problems: Problems) -> None:
        if found := [document.problem(root + path, text) for path, text in islice(problems, 20)]:
            raise BadInput(*found)

    written, topology = topology.nodes, stand_ins.as_played(topology)
    refuse(network_checks.size_problems(topology))
    groups = {
        name: tuple(f"{name}-{n + 1}" for n in range(spec.count)) if spec.count else (name,)
        for name, spec in topology.nodes.items()
    }
    refuse(network_checks.name_problems(topology, groups))
    refuse(network_checks.push_problems(topology))
    refuse(network_checks.device_problems(topology))
    prefix = PREFIXES[topology.ip]
    nodes: dict[str, PlannedNode] = {}
    of_templates: list[str] = []
    for group, names in groups.items():
        spec, extension, tables, template = topology.nodes[group], None, "", None
        path = (*root, "nodes", group)
        if isinstance(spec, Meter):
            keys = "shared" if spec.device else spec.keys or topology.keys
            spec = spec.model_copy(update={"keys": keys})
            tables = tables_of(spec, document, path)
            extension = read_extension(spec, document, path)
        elif isinstance(spec, Charger):
            template = charger_plan.template_of(spec, document, path)
            of_templates += charger_plan.cautions(template, document, path)
        for position, name in enumerate(names, 1):
            number = len(nodes) + 1
            files = extension, tables, template
            node = PlannedNode(name, number, str(prefix[number]), spec, *files, position)
            nodes[name] = stand_ins.cast(node, written[group], attached)

    refuse(network_checks.profile_problems(topology))
    refuse(network_checks.link_problems(topology, lambda name: _members(name, groups, nodes)))
    links, traced_rows = {}, 0
    for name, link in topology.links.items():
        ends = [_members(end, groups, nodes) for end in link.between]
        links[name] = _link(name, resolve(link, topology.profiles), ends, nodes, document, root)
        traced_rows += len(trace.rows) if (trace := links[name].trace) else 0
        if traced_rows > MAX_CHANGES:
            raise BadInput(document.problem((*root, "links", name), TOO_MANY_CHANGES))
    refuse(network_checks.pair_problems(links))
    links = join_channels(links)
    pairs = [(pair, link) for link in links.values() for pair in link.pairs]
    routes, custody = _reach(nodes, [pair for pair, _ in pairs])
    plan = NetworkPlan(
        prefix=prefix,
        congestion_control=topology.congestion_control,
        nodes=nodes,
        groups=groups,
        links=links,
        link_between={ends: link for (a, b), link in pairs for ends in ((a, b), (b, a))},
        routes=routes,
        custody=custody,
        shaper=topology.shaper,
        cautions=(
            *(document.problem(root + at, text) for at, text in _cautions(topology, links, nodes)),
            *dict.fromkeys(of_templates),
        ),
    )
    if attached is not None:
        stand_ins.check_attached(attached, plan)
    refuse(stand_ins.problems(plan))
    refuse(network_checks.path_problems(plan))
    refuse(network_checks.charger_problems(plan))
    refuse(network_checks.object_problems(plan))
    refuse(abilities.poll_problems(plan))
    more = (document.problem(root + at, text) for at, text in stand_ins.cautions(plan))
    return replace(plan, cautions=(*plan.cautions, *more))


def _reach(nodes: Mapping[str, PlannedNode], pairs: list[Pair]) -> tuple[Routes, Custody]:
    aps = {name: node.spec for name, node in nodes.items() if isinstance(node.spec, Ap)}
    routes = Routes(pairs, forwarders=(name for name, ap in aps.items() if ap.forwards))
    hes = next((name for name, node in nodes.items() if node.spec.kind == "hes"), None)
    if hes is None or nodes[hes].stands_in:
        return routes, Custody()
    meters = (name for name, node in nodes.items() if node.spec.kind == "meter")
    return routes, plan_custody(hes, meters, aps, Routes(pairs, forwarders=aps), routes)


def _members(name: str, groups: Groups, nodes: Mapping[str, PlannedNode]) -> tuple[str, ...]:
    if name in groups:
        return groups[name]
    if name in nodes:
        return (name,)
    group = name.rpartition("-")[0]
    if groups.get(group, (group,)) != (group,):
        hint = f"{group!r} runs from {groups[group][0]} to {groups[group][-1]}"
    else:
        hint = suggest(name, groups)
    raise ValueError(f"no node or group is called {name!r}; {hint}")


def _link(
    name: str,
    spec: Link,
    ends: list[tuple[str, ...]],
    nodes: Mapping[str, PlannedNode],
    document: Document,
    root: KeyPath,
) -> PlannedLink:
    trace, place = None, (*root, "links", name, "trace")
    if spec.trace:
        path = document.place(place).folder / spec.trace
        trace = read_trace(path, document.problem(place, "trace: "))
    hub = min((0, 1), key=lambda n: (len(ends[n]), _INLAND.index(nodes[ends[n][0]].spec.kind)))
    return plan_link(name, spec, ends, hub, trace)


def _cautions(
    topology: Topology, links: Mapping[str, PlannedLink], nodes: Mapping[str, PlannedNode]
) -> Problems:
    yield from cautions.of_profiles(topology)
    for link in links.values():
        first, second = (_INLAND.index(nodes[node].spec.kind) for node in link.pairs[0])
        yield from cautions.of_link(link, topology, inward=first > second)
