"""From a file's name and its overrides to a plan that is ready to run."""

from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from meternet.errors import BadInput, suggest
from meternet.spec import cautions
from meternet.spec import document as yaml_document
from meternet.spec.broadcasts import is_broadcast
from meternet.spec.document import Document, KeyPath
from meternet.spec.event_plan import Schedule, plan_events
from meternet.spec.model import validate
from meternet.spec.netem import check_netem
from meternet.spec.network_plan import NetworkPlan, plan_network
from meternet.spec.overrides import Override
from meternet.spec.scenario import Scenario
from meternet.spec.step_plan import PlannedStep, every_step, plan_steps
from meternet.spec.topology import Topology

_MAY_NAME_A_FILE = (("topology",), ("topology", "profiles"))


@dataclass(frozen=True)
class Plan:
    name: str
    scenario: Scenario
    network: NetworkPlan
    steps: tuple[PlannedStep, ...]
    schedule: Schedule = field(default_factory=Schedule)
    is_live: bool = False  # its steps and events come while it runs


def load_scenario(name: str | Path, settings: Iterable[str] = (), seed: int | None = None) -> Plan:
    """`name` is a path or a shipped scenario's name; each setting is `KEY=VALUE`."""
    path = _find(name, "scenarios")
    document = _read(path)
    if _is_topology(document):
        raise BadInput(
            document.problem((), "this is a topology; a scenario names one and adds steps")
        )
    return _plan(path, document, _overrides(settings, seed))


def load_any(name: str | Path) -> Plan | NetworkPlan:
    """A scenario or a topology, whichever the file holds."""
    path = _find(name, "scenarios")
    document = _read(path)
    if _is_topology(document):
        _include(document, ("profiles",))
        network = plan_network(validate(Topology, document), document)
        schedule = plan_events((), network, document)
        return _cautioned(network, *check_netem(network, schedule, document, ()))
    return _plan(path, document, [])


def load_live(
    name: str | Path,
    settings: Iterable[str] = (),
    seed: int | None = None,
    attached: str | None = None,
) -> Plan:
    """A plan without steps or events, of a topology or of a scenario's.

    A setting is as for a scenario, but may leave out `topology.`.
    """
    path = _find(name, "topologies", "scenarios")
    given, left_out = _read(path), []
    if _is_topology(given):
        document = Document({}, {(): given.places[()]})
        document.put(("topology",), given)
    else:
        document = given
        assert isinstance(document.data, dict)
        left_out = [key for key in ("steps", "events", "expect") if document.data.pop(key, None)]
    overrides = [_of_the_topology(each) for each in _overrides(settings, seed)]
    document.put(("steps",), yaml_document.parse("[wait: 0s]", str(path), path.parent))
    plan = _plan(path, document, overrides, attached)
    network = replace(plan.network, broadcasts=plan.network.has_our_hes)
    if left_out:
        listed = " and ".join(left_out)
        network = _cautioned(network, f"{path}: up leaves out its {listed}; run would take them")
    return replace(plan, network=network, steps=(), is_live=True)


def shipped_scenarios() -> Mapping[str, Path]:
    return _shipped("scenarios")


def _shipped(folder: str) -> Mapping[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel carries them inside the package; a checkout has them beside it.
    root = package / "shipped" if (package / "shipped").is_dir() else package.parent
    return {path.stem: path for path in sorted((root / folder).glob("*.yaml"))}


def _find(name: str | Path, *folders: str) -> Path:
    """Of two shipped files with one name, it takes that of the earlier folder."""
    path = Path(name)
    if not str(name).isidentifier() or len(str(name)) > 255 or path.is_file():
        return path
    shipped = ChainMap(*(dict(_shipped(folder)) for folder in folders))
    if str(name) not in shipped:
        kind = "topology" if folders[0] == "topologies" else "scenario"
        raise BadInput(f"{name} is no file and no shipped {kind}; {suggest(str(name), shipped)}")
    return shipped[str(name)]


def _overrides(settings: Iterable[str], seed: int | None) -> list[Override]:
    overrides = [Override.parse(setting) for setting in settings]
    if seed is not None:
        overrides.append(Override.parse(f"seed={seed}", label=f"--seed {seed}"))
    return overrides


def _of_the_topology(override: Override) -> Override:
    if override.keys[0] in ("steps", "events"):
        raise BadInput(f"{override.label}: up takes its {override.keys[0]} while it runs")
    if override.keys[0] in Topology.model_fields:
        return replace(override, keys=("topology", *override.keys))
    return override


def _read(path: Path, named_at: str = "") -> Document:
    document = yaml_document.read(path, named_at)
    if not isinstance(document.data, dict):
        found = "holds no keys" if document.data else "is empty"
        message = f"this file {found}; a scenario has topology and steps, a topology has nodes"
        raise BadInput(document.problem((), message))
    return document


def _is_topology(document: Document) -> bool:
    keys = set(document.data or ())
    return bool(keys & {"nodes", "links"}) and not keys & {"steps", "topology"}


def _plan(
    path: Path, document: Document, overrides: list[Override], attached: str | None = None
) -> Plan:
    for override in overrides:
        for inner in _MAY_NAME_A_FILE:
            if override.keys[: len(inner)] == inner and len(override.keys) > len(inner):
                _include(document, inner)
        override.apply(document)
    for inner in _MAY_NAME_A_FILE:
        _include(document, inner)
    scenario = validate(Scenario, document)
    network = plan_network(scenario.topology, document, ("topology",), attached)
    if unknown := list(_unknown_links(scenario, document)):
        raise BadInput(*unknown)
    schedule = plan_events(scenario.events, network, document)
    of_netem = tuple(check_netem(network, schedule, document, ("topology",)))
    steps = plan_steps(scenario, network, document, schedule)
    broadcasts = any(map(is_broadcast, every_step(steps)))
    network = _cautioned(
        replace(network, broadcasts=broadcasts, capture=scenario.capture),
        *cautions.of_overrides(overrides, scenario.topology, network.links),
        *of_netem,
        *dict.fromkeys(caution for step in every_step(steps) for caution in step.cautions),
    )
    return Plan(path.stem, scenario, network, steps, schedule)


def _unknown_links(scenario: Scenario, document: Document) -> Iterator[str]:
    known, captured = scenario.topology.links, scenario.capture.links

    def unknown(path: KeyPath, name: str, *words: str) -> str:
        hint = suggest(name, [*words, *known])
        return document.problem(path, f"{path[0]}: no link is called {name!r}; {hint}")

    for name in scenario.expect.links:
        if name not in known:
            yield unknown(("expect", "links", name), name)
    for name in () if captured == "all" else captured:
        if name not in known:
            yield unknown(("capture", "links"), name, "all", "none")


def _cautioned(network: NetworkPlan, *more: str) -> NetworkPlan:
    return replace(network, cautions=(*network.cautions, *more))


def _include(document: Document, path: KeyPath) -> None:
    """Where the key at `path` names a file, put that file's content in its place."""
    name = document.data
    for key in path:
        name = name.get(str(key)) if isinstance(name, dict) else None
    if not name or not isinstance(name, str):
        return
    file = document.place(path).folder / name
    read = _read if path[-1] == "topology" else yaml_document.read
    document.put(path, read(file, document.problem(path, f"{path[-1]}: ")))
