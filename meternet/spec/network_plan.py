"""A topology made concrete: every node's name and address, and every pair that a link joins."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv4Network, IPv6Network
from itertools import islice

from meternet.errors import BadInput, suggest
from meternet.spec import cautions
from meternet.spec.ap import Ap, Poll
from meternet.spec.custody import Custody, plan_custody
from meternet.spec.document import Document, KeyPath
from meternet.spec.link_plan import MAX_CHANGES, TOO_MANY_CHANGES, Pair, join_channels, plan_link
from meternet.spec.link_plan import PlannedLink as PlannedLink
from meternet.spec.meter import Meter
from meternet.spec.meter_plan import Extension, read_extension, secrets_of
from meternet.spec.profiles import lineage, resolve
from meternet.spec.routes import Routes
from meternet.spec.topology import MAX_NODES, Link, Node, Topology
from meternet.spec.trace import read_trace
from nodes.messages import Target
from nodes.meter import defaults

# RFC 2544's range for benchmarks, and RFC 4193's unique local addresses.
PREFIXES: Mapping[str, IPv4Network | IPv6Network] = {
    "v4": IPv4Network("198.18.0.0/15"),
    "v6": IPv6Network("fd00::/64"),
}
MAX_PAIRS = 5 * MAX_NODES
_IPV6_LEAST_MTU = 1280
_INLAND = ("hes", "ap", "host", "meter")  # from the centre of a network outwards


@dataclass(frozen=True)
class PlannedNode:
    name: str
    number: int
    address: str
    spec: Node
    extension: Extension | None = None

    def target(self, seed: int) -> Target:
        """A meter as the HES knows it."""
        spec = self.spec
        assert isinstance(spec, Meter)
        secrets = secrets_of(spec, seed, self.name)
        return Target(
            self.name, self.address, spec.security, transport=spec.transport, secrets=secrets
        )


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

    def of_kind(self, kind: str) -> list[PlannedNode]:
        return [node for node in self.nodes.values() if node.spec.kind == kind]

    @cached_property
    def hes(self) -> PlannedNode:
        return self.of_kind("hes")[0]

    def pushing_meters(self) -> list[PlannedNode]:
        return [n for n in self.nodes.values() if isinstance(n.spec, Meter) and n.spec.pushes]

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


def plan_network(topology: Topology, document: Document, root: KeyPath = ()) -> NetworkPlan:
    """`root` is where the topology sits in `document`, which is only for messages."""

    def refuse(problems: Iterator[tuple[KeyPath, str]]) -> None:
        if found := [document.problem(root + path, text) for path, text in islice(problems, 20)]:
            raise BadInput(*found)

    refuse(_size_problems(topology))
    groups = {
        name: tuple(f"{name}-{n + 1}" for n in range(spec.count)) if spec.count else (name,)
        for name, spec in topology.nodes.items()
    }
    refuse(_name_problems(topology, groups))
    refuse(_push_problems(topology))
    prefix = PREFIXES[topology.ip]
    nodes: dict[str, PlannedNode] = {}
    for group, names in groups.items():
        spec, extension = topology.nodes[group], None
        if isinstance(spec, Meter):
            spec = spec.model_copy(update={"keys": spec.keys or topology.keys})
            extension = read_extension(spec, document, (*root, "nodes", group))
        for number, name in enumerate(names, len(nodes) + 1):
            nodes[name] = PlannedNode(name, number, str(prefix[number]), spec, extension)

    refuse(_profile_problems(topology))
    refuse(_link_problems(topology, groups, nodes))
    links, traced_rows = {}, 0
    for name, link in topology.links.items():
        ends = [_members(end, groups, nodes) for end in link.between]
        links[name] = _link(name, resolve(link, topology.profiles), ends, nodes, document, root)
        traced_rows += len(trace.rows) if (trace := links[name].trace) else 0
        if traced_rows > MAX_CHANGES:
            raise BadInput(document.problem((*root, "links", name), TOO_MANY_CHANGES))
    refuse(_pair_problems(links))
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
        cautions=tuple(
            document.problem(root + path, text) for path, text in _cautions(topology, links, nodes)
        ),
    )
    refuse(_path_problems(plan))
    refuse(_object_problems(plan))
    return plan


Groups = Mapping[str, tuple[str, ...]]
Problems = Iterator[tuple[KeyPath, str]]


def _reach(nodes: Mapping[str, PlannedNode], pairs: list[Pair]) -> tuple[Routes, Custody]:
    aps = {name: node.spec for name, node in nodes.items() if isinstance(node.spec, Ap)}
    routes = Routes(pairs, forwarders=(name for name, ap in aps.items() if ap.forwards))
    hes = next((name for name, node in nodes.items() if node.spec.kind == "hes"), None)
    if hes is None:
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


def _size_problems(topology: Topology) -> Problems:
    total = sum(spec.count or 1 for spec in topology.nodes.values())
    if total > MAX_NODES:
        yield ("nodes",), f"{total:,} nodes are more than the limit of {MAX_NODES:,}"
    head_ends = 0
    for name, spec in topology.nodes.items():
        if spec.kind == "hes" and (head_ends := head_ends + (spec.count or 1)) > 1:
            yield ("nodes", name), "a topology has at most one HES"


def _name_problems(topology: Topology, groups: Groups) -> Problems:
    # Host names ignore case, as some file systems do.
    owners: dict[str, str] = {}
    for group, members in groups.items():
        for name in (group, *members):
            if (owner := owners.setdefault(name.lower(), group)) != group:
                yield ("nodes", group), f"the name {name!r} is already taken by {owner!r}"
                break
    links: dict[str, str] = {}
    for name in topology.links:
        if (owner := links.setdefault(name.lower(), name)) != name:
            yield ("links", name), f"the name {name!r} is already taken by {owner!r}"


def _push_problems(topology: Topology) -> Problems:
    if all(spec.kind != "hes" for spec in topology.nodes.values()):
        for name, spec in topology.nodes.items():
            if isinstance(spec, Meter) and spec.pushes:
                yield ("nodes", name), "a meter pushes to the HES, so add a node of kind hes"
            if isinstance(spec, Ap) and spec.poll:
                yield ("nodes", name, "poll"), "polls go to the HES, so add a node of kind hes"


def _profile_problems(topology: Topology) -> Problems:
    for key, layers in (("profiles", topology.profiles), ("links", topology.links)):
        for name, layer in layers.items():
            try:
                lineage(layer, topology.profiles)
            except ValueError as error:
                yield (key, name, "profile"), f"profile: {error}"
                continue
            try:
                resolve(layer, topology.profiles)
            except ValueError as error:
                yield (key, name), f"{name}: {error}"


def _link_problems(
    topology: Topology, groups: Groups, nodes: Mapping[str, PlannedNode]
) -> Problems:
    pairs = 0
    for name, link in topology.links.items():
        sizes = [0]
        for end in link.between:
            try:
                sizes.append(len(_members(end, groups, nodes)))
            except ValueError as error:
                yield ("links", name, "between"), str(error)
        pairs += max(sizes)
        if topology.ip == "v6" and resolve(link, topology.profiles).mtu < _IPV6_LEAST_MTU:
            yield (
                ("links", name, "mtu"),
                f"IPv6 needs an mtu of at least {_IPV6_LEAST_MTU}; raise it, or set ip: v4",
            )
    if pairs > MAX_PAIRS:
        yield ("links",), f"the links join {pairs:,} pairs of nodes; the limit is {MAX_PAIRS:,}"


def _cautions(
    topology: Topology, links: Mapping[str, PlannedLink], nodes: Mapping[str, PlannedNode]
) -> Problems:
    yield from cautions.of_profiles(topology)
    for link in links.values():
        first, second = (_INLAND.index(nodes[node].spec.kind) for node in link.pairs[0])
        yield from cautions.of_link(link, topology, inward=first > second)


def _pair_problems(links: Mapping[str, PlannedLink]) -> Problems:
    owners: dict[frozenset[str], str] = {}
    for name, link in links.items():
        for first, second in link.pairs:
            owner = owners.setdefault(frozenset((first, second)), name)
            if first == second:
                problem = f"{name!r} joins {first} to itself"
            elif owner != name:
                problem = f"{first} and {second} are already joined by {owner!r}"
            else:
                continue
            yield ("links", name, "between"), problem
            break


def _path_problems(plan: NetworkPlan) -> Problems:
    custody = plan.custody
    for hes in plan.of_kind("hes"):
        reachable = plan.routes.next_hops(hes.name).keys() | custody.keepers.keys()
        for group, members in plan.groups.items():
            cut_off = [name for name in members if name not in reachable]
            if not cut_off or plan.nodes[cut_off[0]].spec.kind != "meter":
                continue
            advice = "link it to the HES, or to an AP that leads there"
            if blocker := custody.blockers.get(cut_off[0]):
                advice = f"{blocker} forwards no IP, nor does an AP before it; make one a router"
            yield ("nodes", group), f"{cut_off[0]} has no path to {hes.name}; {advice}"


def _object_problems(plan: NetworkPlan) -> Problems:
    """A meter's own further objects take codes that are otherwise free to declare."""
    for group, members in plan.groups.items():
        if not isinstance(spec := plan.nodes[members[0]].spec, Meter):
            continue
        taken = dict.fromkeys(defaults.OF_A_LAST_GASP if spec.last_gasp_s else (), "with last_gasp")
        if any(plan.has_two_clients(meter) for meter in members):
            taken |= dict.fromkeys(defaults.OF_THE_AP_CLIENT, "behind a hybrid AP")
        for position, declared in enumerate(spec.objects):
            if why := taken.get(declared.obis):
                problem = f"a meter {why} already has {declared.obis}; choose another code"
                yield ("nodes", group, "objects", position), problem
