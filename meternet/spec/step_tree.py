"""A scenario's steps in the order written: numbered, named, and with what `parallel` hands down."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

from meternet.errors import BadInput
from meternet.spec.document import Document, KeyPath
from meternet.spec.scenario import (
    AWAITING_ACTIONS,
    JOB_ACTIONS,
    MAX_STEPS,
    METER_ACTIONS,
    Expect,
    Step,
)

MAX_NESTING = 3
MAX_IN_PARALLEL = 100

# A parallel step's own key, and the field that it sets in the steps inside.
HANDED_DOWN: Mapping[KeyPath, str] = {
    ("targets",): "targets",
    ("timeout",): "timeout_s",
    ("response_timeout",): "response_timeout_s",
    ("retries",): "retries",
    ("via",): "via",
    ("expires",): "expires_s",
    ("max_age",): "max_age_s",
    **{
        ("expect", info.alias or name): name
        for name, info in Expect.model_fields.items()
        if name != "duration_s"  # a parallel step has a duration of its own
    },
}


@dataclass
class WrittenStep:
    """`origins` has the place of each key that it took from a parallel step around it."""

    number: int
    path: KeyPath
    spec: Step
    parent: "WrittenStep | None"
    name: str = ""
    origins: dict[KeyPath, KeyPath] = field(default_factory=dict)

    def ancestors(self) -> Iterator["WrittenStep"]:
        """The nearest first."""
        if self.parent:
            yield self.parent
            yield from self.parent.ancestors()

    def path_of(self, inner: KeyPath) -> KeyPath:
        """Where a part of this step was written."""
        return (*self.origins.get(inner[:2], self.origins.get(inner[:1], self.path)), *inner)


def unfold(
    steps: Sequence[Step], document: Document, earlier: Sequence[str] = ()
) -> list[WrittenStep]:
    """Every step, with a parallel one just before those inside it.

    `earlier` has the names of steps that came before these.
    """
    written: list[WrittenStep] = []

    def add(specs: Sequence[Step], path: KeyPath, parent: WrittenStep | None) -> None:
        for index, spec in enumerate(specs):
            number = len(earlier) + len(written) + 1
            written.append(step := WrittenStep(number, (*path, index), spec, parent))
            if problem := _beyond_limits(step):
                raise BadInput(document.problem(step.path, problem))
            add(spec.parallel or (), (*step.path, "parallel"), step)

    add(steps, ("steps",), None)
    if problems := [*_name(written, document, earlier), *_hand_down(written, document)]:
        raise BadInput(*problems)
    return written


def takes(action: str, key: KeyPath) -> bool:
    """Whether a key means anything to a step with this action."""
    match key:
        case ("targets",):
            return action in (*JOB_ACTIONS, *AWAITING_ACTIONS)
        case ("response_timeout" | "expires",):
            return action in JOB_ACTIONS
        case ("via",):
            return action in METER_ACTIONS
        case ("max_age",):
            return action in ("read", "read_profile")
        case ("retries" | "concurrency",):
            return action not in AWAITING_ACTIONS
        case ("expect", "exit_code" | "stdout"):
            return action == "exec"
        case ("expect", "value"):
            return action not in ("wait", "write")
        case ("expect", _):
            return action != "wait"
    return True


def _beyond_limits(step: WrittenStep) -> str:
    around = list(step.ancestors())
    if step.number > MAX_STEPS:
        return f"a scenario has at most {MAX_STEPS:,} steps, counting those inside parallel ones"
    if step.spec.parallel and len(around) >= MAX_NESTING:
        return f"parallel steps nest at most {MAX_NESTING} deep"
    if around and step.number - around[-1].number > MAX_IN_PARALLEL:
        return f"a parallel step holds at most {MAX_IN_PARALLEL} steps, counting nested ones"
    return ""


def _name(
    steps: Sequence[WrittenStep], document: Document, earlier: Sequence[str]
) -> Iterator[str]:
    given = {step.spec.name for step in steps}
    taken = set(earlier)
    for step in steps:
        name, action = step.spec.name, step.spec.action
        if name in taken:
            yield document.problem((*step.path, "name"), f"an earlier step is also called {name!r}")
        names = (f"{action}-{n}" if n > 1 else action for n in count(1))
        step.name = name or next(n for n in names if n not in taken and n not in given)
        taken.add(step.name)


def _hand_down(steps: Sequence[WrittenStep], document: Document) -> Iterator[str]:
    def gives(step: WrittenStep, key: KeyPath) -> bool:
        return (*step.path, *key) in document.places and _value(step.spec, key) is not None

    used = set()
    for step in steps:
        for key in HANDED_DOWN:
            if step.spec.parallel or gives(step, key) or not takes(step.spec.action, key):
                continue
            if giver := next((outer for outer in step.ancestors() if gives(outer, key)), None):
                step.spec = _with(step.spec, key, _value(giver.spec, key))
                step.origins[key] = giver.path
                used.add((giver.number, key))
    for step in steps:
        for key in HANDED_DOWN if step.spec.parallel else ():
            if gives(step, key) and (step.number, key) not in used:
                yield document.problem(
                    (*step.path, *key),
                    f"{key[-1]} on a parallel step is a default for the steps inside it, "
                    "but each of these has its own or takes none; leave it out",
                )


def _value(step: Step, key: KeyPath) -> object:
    return getattr(step.expect if key[0] == "expect" else step, HANDED_DOWN[key])


def _with(step: Step, key: KeyPath, value: object) -> Step:
    update = {HANDED_DOWN[key]: value}
    if key[0] == "expect":
        update = {"expect": step.expect.model_copy(update=update)}
    return step.model_copy(update=update)
