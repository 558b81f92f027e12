"""`--set KEY=VALUE`: a change to a document, made before it is validated."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from meternet.errors import BadInput, suggest
from meternet.spec.document import Data, Document, KeyPath, parse
from meternet.spec.profiles import shipped_profiles


@dataclass(frozen=True)
class Override:
    label: str
    keys: tuple[str, ...]
    value: Document

    @classmethod
    def parse(cls, text: str, label: str = "") -> "Override":
        label = label or f"--set {text}"
        key, equals, value = text.partition("=")
        keys = tuple(key.strip().split("."))
        if not equals or not all(keys):
            raise BadInput(f"{label}: expected KEY=VALUE, such as topology.links.field.loss=10%")
        document = parse(value, label, Path(), numbered=False)
        if not value.strip():
            document.data = ""
        return cls(label, keys, document)

    def apply(self, document: Document) -> None:
        path: KeyPath = ()
        parent = document.data
        for name in self.keys[:-1]:
            keys = self._keys(parent, name, path)
            if isinstance(parent, dict) and not parent.get(name):
                new = self._new(name, parent, path)
                document.put((*path, name), Document(new, {(): self.value.places[()]}))
            for key in keys:
                path, parent = (*path, key), parent[key]  # type: ignore[index]
        document.put((*path, *self._keys(parent, self.keys[-1], path)), self.value)

    def _new(self, name: str, parent: dict[str, Data], path: KeyPath) -> Data:
        """A setting can be new, but a node, link or profile that is not there is a slip."""
        known = list(parent)
        if path == ("topology", "profiles") and name not in parent:
            if name in shipped_profiles():
                return {"profile": name}
            known += shipped_profiles()
        elif path not in (("topology", "nodes"), ("topology", "links")):
            return {}
        raise self._error(f"no {name!r} among the {path[-1]}; {suggest(name, known)}")

    def _keys(self, parent: Data, name: str, path: KeyPath) -> KeyPath:
        """An item of a list is picked by its `name`, or else by its position from 0."""
        if isinstance(parent, dict):
            return (name,)
        where = ".".join(map(str, path))
        if not isinstance(parent, list):
            raise self._error(f"{where} is a single value, so it has no {name!r}")
        choices: dict[str, KeyPath] = {str(index): (index,) for index in range(len(parent))}
        choices.update(_named(parent))
        if name not in choices:
            raise self._error(f"no {name!r} among the {where}; {suggest(name, choices)}")
        return choices[name]

    def _error(self, message: str) -> BadInput:
        return BadInput(f"{self.label}: {message}")


def _named(items: list[Data]) -> Iterator[tuple[str, KeyPath]]:
    """The way to each item that has a name, also inside parallel steps."""
    for index, item in enumerate(items):
        if not isinstance(item, dict):
            continue
        if isinstance(name := item.get("name"), str):
            yield name, (index,)
        if isinstance(inner := item.get("parallel"), list):
            yield from ((name, (index, "parallel", *path)) for name, path in _named(inner))
