"""The words of a command, as a step or as a change to links. The network checks the values."""

import re
import shlex
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from meternet.errors import BadInput
from meternet.spec import document
from meternet.spec.document import MAX_DEPTH, Data
from meternet.spec.scenario import ACTIONS, Step

STEP_KEYS = tuple(
    field.alias or name for name, field in Step.model_fields.items() if name not in ACTIONS
)
_MAIN_KEYS = {
    "read": "object",
    "write": "object",
    "read_profile": "profile",
    "charge": "duration",
    "ocpp": "action",
    "await_notices": "kind",
}
"""The key that a bare word stands for."""
_ONE_VALUE = ("apdu", "wait")
_NEEDS_A_WORD = ("read", "write", "charge", "ocpp", *_ONE_VALUE)
_BEFORE_COMMENT = re.compile(r"""(?:[^'"#\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*"|(?<=\S)#)*+(?=#)""")

Keys = dict[str, Data]


@dataclass(frozen=True)
class LinkRequest:
    """With neither `state` nor `settings`, it asks to see them."""

    link: str | tuple[str, str] | None = None
    node: str | None = None
    state: str | None = None
    settings: Keys = field(default_factory=dict)
    duration: str | None = None


def without_comment(line: str) -> str:
    match = _BEFORE_COMMENT.match(line)
    return (match[0] if match else line).strip()


def split(line: str) -> tuple[list[str], Keys]:
    """The bare words, and those of the form KEY=VALUE. Dots in a key nest it."""
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise BadInput(f"cannot split this line into words: {str(error).lower()}") from None
    bare: list[str] = []
    keys: Keys = {}
    for word in words:
        key, equals, value = word.partition("=")
        if equals:
            _put(keys, key, _yaml(value, key) if value.startswith(("[", "{")) else value)
        else:
            bare.append(word)
    return bare, keys


def step_of(action: str, line: str, names: Collection[str]) -> Keys:
    """From `[WHAT] [TARGET...] [KEY=VALUE...]`. `names` are those of nodes and groups."""
    if action == "parallel":
        return {action: _yaml(line, action)}
    if action == "exec":
        if len(words := line.split(maxsplit=1)) < 2:
            raise BadInput("exec needs a node and a command, as in: exec hes ping -c 1 ap")
        return {action: {"node": words[0], "command": words[1]}}
    bare, inner = split(line)
    step = {key: inner.pop(key) for key in STEP_KEYS if key in inner}
    what = _take_main_word(action, bare, inner, names)
    if action in _ONE_VALUE:
        step = {action: what or ""} | step | inner
    else:
        if what is not None:
            is_span = action == "read_profile" and what[:1].isdigit() and what[-1:].isalpha()
            _put(inner, "last" if is_span else _MAIN_KEYS[action], what)
        step = {action: inner} | step
    if bare:
        _put(step, "targets", [name for word in bare for name in word.split(",") if name])
    return step


def link_request(line: str, links: Collection[str], names: Collection[str]) -> LinkRequest:
    """From `[LINK] [NODE]` or `NODE NODE`, and then `down [TIME]`, `up` or `KEY=VALUE...`."""
    bare, settings = split(line)
    duration = _take_duration(bare, settings)
    state = bare.pop() if bare[1:] and bare[-1] in ("down", "up") else None
    if state and settings:
        raise BadInput(f"give {state} or settings, not both; for one way, write {state}.delay=1s")
    if duration and not (settings or state == "down"):
        raise BadInput("only down and new settings take a time, as in: link field down 20s")
    if len(bare) > 2 or (settings and not bare):
        raise BadInput(
            "expected a link or two nodes, and then down, up or settings such as delay=200ms"
        )
    link: str | tuple[str, str] | None = None
    node = None
    match bare:
        case [first] if first in names and first not in links:
            node = first
        case [first]:
            link = first
        case [first, second] if first in links and first not in names:
            link, node = first, second
        case [first, second]:
            link = first, second
    return LinkRequest(link, node, state, settings, duration)


def restart_request(line: str) -> tuple[list[str], str | None]:
    """The nodes and the time, from `NODE... [TIME]`."""
    nodes, keys = split(line)
    duration = _take_duration(nodes, keys)
    if keys or not nodes:
        raise BadInput("restart takes nodes and a time, as in: restart meter-1 5s")
    return nodes, duration


def _take_main_word(action: str, bare: list[str], keys: Keys, names: Collection[str]) -> str | None:
    """The first word that names no node, or else the first, if the action cannot do without."""
    if action not in (*_MAIN_KEYS, *_ONE_VALUE) or _MAIN_KEYS.get(action) in keys:
        return None
    others = [word for word in bare if word.partition(",")[0] not in names]
    if not (candidates := others or (bare if action in _NEEDS_A_WORD else [])):
        return None
    return bare.pop(bare.index(candidates[0]))


def _take_duration(bare: list[str], keys: Keys) -> str | None:
    if bare and (bare[-1][:1].isdigit() or bare[-1] == "unlimited"):  # a name starts with a letter
        _put(keys, "for", bare.pop())
    duration = keys.pop("for", None)
    if duration is None or (isinstance(duration, str) and duration):
        return duration
    raise BadInput("for takes a time, such as for=30s")


def _put(keys: Keys, dotted: str, value: Data) -> None:
    *path, last = parts = dotted.split(".")
    if not all(parts) or len(parts) > MAX_DEPTH:
        raise BadInput(f"{dotted[:60]!r} is no key; write KEY=VALUE without spaces round the =")
    for part in path:
        if not isinstance(inner := keys.setdefault(part, {}), dict):
            raise BadInput(f"{part} is given twice")
        keys = inner
    if last in keys:
        raise BadInput(f"{dotted} is given twice")
    keys[last] = value


def _yaml(text: str, label: str) -> Data:
    return document.parse(text, label, Path(), numbered=False).data
