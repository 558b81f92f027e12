"""Which records of a store hold each part of a meter.

| Part | Record |
|---|---|
| `meter` | 0: the factory settings, and 1: the metering, as JSON; 2: the running image's digest |
| `history` | 0: the snapshot of the history that a meter of another protocol than DLMS has |
| `history PART` | its intervals, its events, and the protocol's notes |
| `device A` | 0: the snapshot of the logical device that was added at address A |
| `object A/OBIS` | 0: the object's own snapshot; or else N: attribute N, if it has changed |
| `records A/OBIS` | a profile's rows, or an image's blocks |

Snapshots, attributes and rows are A-XDR. An attribute follows the CRC-32 of its first value.
"""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from nodes.metering.errors import BadInput
from nodes.metering.history import History
from nodes.metering.metering import Metering
from nodes.metering.records import Records
from nodes.metering.store import Store
from protocols.dlms import axdr
from protocols.dlms.axdr import Data
from protocols.dlms.device import CosemObject, LogicalDevice
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Access, Attribute

_SETTINGS, _METERING, _DIGEST = range(3)
_ADVICE = "start it as before, or give another state folder"


class _Snapshot:
    """Keeps what has a `snapshot()` and a `restore(data)`. A snapshot of `None` keeps nothing."""

    def __init__(self, part: str, subject: Any) -> None:
        self.part = part
        self.records = Records()
        self.subject = subject
        self._last: Data | None = None

    def save(self) -> None:
        snapshot = self.subject.snapshot()
        if snapshot is not None and snapshot != self._last:
            self.records[0], self._last = axdr.encode(snapshot), snapshot

    def restore(self) -> None:
        if self.records.keys() - {0}:
            raise ValueError("it was of another class")
        if self.records:
            self.subject.restore(axdr.decode(self.records[0]))


class _Attributes:
    """Keeps an object's writable attributes, and those that are no properties."""

    def __init__(self, part: str, subject: CosemObject) -> None:
        self.part = part
        self.records = Records()
        self.subject = subject
        self._attributes = {x.index: x for x in subject.interface.attributes if self._is_kept(x)}
        self._last = {index: self._read(each) for index, each in self._attributes.items()}
        self._marks = {
            index: zlib.crc32(axdr.encode(data) if data else b"").to_bytes(4)
            for index, data in self._last.items()
        }

    def save(self) -> None:
        for index, attribute in self._attributes.items():
            data = self._read(attribute)
            if data and data != self._last[index]:
                self.records[index] = self._marks[index] + axdr.encode(data)
                self._last[index] = data

    def restore(self) -> None:
        for index, record in self.records.items():
            if record[:4] != self._marks.get(index):
                raise ValueError(f"its attribute {index} has changed, and was declared otherwise")
            attribute, data = self._attributes[index], axdr.decode(record[4:])
            if Access.WRITE in attribute.access:
                self.subject.set(index, data)
            else:
                setattr(self.subject, attribute.name, attribute.type.unpack(data))
            self._last[index] = data

    def _is_kept(self, attribute: Attribute) -> bool:
        if Access.WRITE in attribute.access:
            return True
        computed = isinstance(getattr(type(self.subject), attribute.name, None), property)
        return not computed and hasattr(self.subject, attribute.name)

    def _read(self, attribute: Attribute) -> Data | None:
        with suppress(Refusal):
            if Access.READ in attribute.access:
                return self.subject.get(attribute.index)
            if (value := getattr(self.subject, attribute.name, None)) is not None:
                return attribute.type.pack(value)
        return None


class State:
    """Call `keep` for each object, and `keep_device` for each logical device. Then `restore`."""

    def __init__(self, folder: Path, metering: Metering, history: History | None = None) -> None:
        self._folder = folder
        self._metering = metering
        self._history, self._of_history = history, Records()
        self._store: Store | None = None
        self._meter = Records()
        self._attributes: list[_Attributes] = []
        self._snapshots: list[_Snapshot] = []

    @property
    def image_sha256(self) -> str:
        return self._meter.get(_DIGEST, b"").hex()

    def keep(self, address: int, subject: CosemObject) -> None:
        self._check_not_restored()
        if any(each.subject is subject for each in self._kept):
            return
        part = f"object {address}/{subject.logical_name}"
        if hasattr(subject, "snapshot"):
            self._snapshots.append(_Snapshot(part, subject))
        else:
            self._attributes.append(_Attributes(part, subject))

    def keep_device(self, device: LogicalDevice) -> None:
        self._check_not_restored()
        self._snapshots.append(_Snapshot(f"device {device.address}", device))

    def restore(self, settings: Mapping[str, object]) -> bool:
        """Open the folder, and say whether it held a meter."""
        self._store = store = Store(self._folder)
        store.attach("meter", self._meter)
        if found := bool(self._meter):
            self._check(settings, json.loads(self._meter[_SETTINGS]))
        else:
            self._meter[_SETTINGS] = json.dumps(settings).encode()
        # First, so that whatever their setters do to the rest is undone by what follows.
        self._restore(store, self._attributes)
        if found:
            self._metering.restore(self._meter[_METERING])
        self._restore(store, self._snapshots)
        self._restore_history(store)
        if unclaimed := store.unclaimed():
            raise BadInput(
                f"{self._folder}: the stored meter has {unclaimed[0]}, which these objects and "
                f"this extension do not give; {_ADVICE}"
            )
        return found

    def commit(self, image_sha256: str) -> None:
        if self._store is None:
            return
        with self._metering.at(self._metering.now()):
            for each in self._kept:
                with self._blaming(each.part, "store"):
                    each.save()
            self._meter[_METERING] = self._metering.snapshot()
            if self._history:
                self._of_history[0] = self._history.snapshot()
        self._meter[_DIGEST] = bytes.fromhex(image_sha256)
        self._store.commit()

    def close(self) -> None:
        if self._store:
            self._store.close()

    @property
    def _kept(self) -> list[_Attributes | _Snapshot]:
        return [*self._attributes, *self._snapshots]

    def _restore(self, store: Store, kept: Sequence[_Attributes | _Snapshot]) -> None:
        for each in kept:
            store.attach(each.part, each.records)
            if isinstance(records := getattr(each.subject, "records", None), Records):
                store.attach(each.part.replace("object", "records"), records)
            with self._blaming(each.part, "restore", f"; {_ADVICE}"):
                each.restore()

    def _restore_history(self, store: Store) -> None:
        if self._history is None:
            return
        store.attach("history", self._of_history)
        for name, records in self._history.parts.items():
            store.attach(f"history {name}", records)
        if self._of_history:
            self._history.restore(self._of_history[0])

    def _check(self, given: Mapping[str, object], stored: Mapping[str, object]) -> None:
        # A state that names no protocol is a DLMS meter's.
        for name, value in {"protocol": "dlms", **stored}.items():
            if given[name] != value:
                was, now = ("unset" if each is None else each for each in (value, given[name]))
                told = "other secrets" if name == "secrets" else f"{name} {was}, not {now}"
                raise BadInput(f"{self._folder}: the stored meter was made with {told}; {_ADVICE}")

    def _check_not_restored(self) -> None:
        if self._store:
            raise RuntimeError("a meter with a state takes new objects only from its extension")

    @contextmanager
    def _blaming(self, part: str, verb: str, advice: str = "") -> Iterator[None]:
        """A user's object may raise anything."""
        try:
            yield
        except Exception as error:
            raise BadInput(f"{self._folder}: cannot {verb} {part}: {error}{advice}") from error
