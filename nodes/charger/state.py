"""What a station keeps through a reset and, with a folder, through a kill.

Its records are `facts` of a `Database`. A field may be added with a default; any other change
needs a new `FORMAT`.
"""

import os
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any, Literal, Protocol, TypeVar

from msgspec import Struct

from nodes.database import Database, Format
from nodes.messages.stations import StationSpec
from nodes.program import Stopped

T = TypeVar("T")

FORMAT = Format("charger state", "charger.sqlite3", b"MNTC", 1)


class Token(Struct, frozen=True):
    """An idTag of 1.6, or an IdToken of 2.0.1."""

    id: str
    type: str = "ISO14443"

    def is_(self, id: str | None) -> bool:
        return id is not None and self.id.lower() == id.lower()


class TagInfo(Struct, frozen=True):
    status: str = "Accepted"
    parent: str | None = None
    expires_at: float | None = None


class Reservation(Struct, frozen=True):
    id: int
    connector: int
    tag: str
    parent: str | None
    expires_at: float


class Charge(Struct, omit_defaults=True):
    """A transaction, kept until its last message is answered. `number` is the station's own.

    `last_wh` and `last_at` are its latest reading. `kept` are meter values for its stop, in JSON.
    """

    number: int
    connector: int
    evse: int
    token: Token
    started: str
    start_wh: int
    last_wh: int
    last_at: float
    id: str = ""
    ends_at: float | None = None
    cut_off_wh: int | None = None
    seq_no: int = 0
    samples: int = 0
    kept: tuple[bytes, ...] = ()
    is_over: bool = False


class Queued(Struct, omit_defaults=True):
    """A call that waits for its answer. `payload` is JSON. `charge` is a number, or 0."""

    number: int
    action: str
    payload: bytes
    charge: int = 0
    is_expendable: bool = False
    errors: int = 0


class Installed(Struct, frozen=True):
    """Firmware that replaced the template's `factory_version`."""

    factory_version: str | None
    version: str
    sha256: str
    is_announced: bool = False


class Update(Struct):
    """An UpdateFirmware under way. `status` is the last that was queued."""

    location: str
    retrieve_at: float
    retries: int
    retry_s: float
    status: Literal["Idle", "Downloading", "Downloaded", "Installing"] = "Idle"
    sha256: str = ""
    has_digest: bool = False


class Progress(Struct):
    """The generator's. `rounds` are by connector."""

    stops_at: float
    rounds: dict[int, int]
    next_tag: int = 0


class State(Protocol):
    """The part of a `Database` that a station uses."""

    def transaction(self) -> AbstractContextManager[None]: ...
    def get(self, kind: str, key: object, of: type[T]) -> T | None: ...
    def all(self, kind: str, of: type[T]) -> dict[str, T]: ...
    def put(self, kind: str, key: object, value: object) -> None: ...
    def drop(self, kind: str, key: object = None) -> None: ...
    def close(self) -> None: ...


class Volatile:
    """State without a file, at a small part of the memory that SQLite would take."""

    def __init__(self) -> None:
        self._facts: dict[tuple[str, str], Any] = {}

    def transaction(self) -> AbstractContextManager[None]:
        return nullcontext()

    def get(self, kind: str, key: object, of: type[T]) -> T | None:
        return self._facts.get((kind, str(key)))

    def all(self, kind: str, of: type[T]) -> dict[str, T]:
        return {key: value for (its, key), value in self._facts.items() if its == kind}

    def put(self, kind: str, key: object, value: object) -> None:
        self._facts[kind, str(key)] = value

    def drop(self, kind: str, key: object = None) -> None:
        for each in list(self.all(kind, object)) if key is None else [str(key)]:
            self._facts.pop((kind, each), None)

    def close(self) -> None:
        pass


def erase_state(folder: Path, spec: StationSpec) -> None:
    """Raises `Stopped`, also for one that is in use or another station's. Other files stay."""
    if not os.path.lexists(folder / FORMAT.file):
        return
    open_state(folder, spec).close()  # SQLite takes its side files away on closing.
    try:
        (folder / FORMAT.file).unlink()
    except OSError as error:
        raise Stopped(f"cannot remove {folder / FORMAT.file}: {error.strerror}") from None
    with suppress(OSError):
        folder.rmdir()


def open_state(folder: Path | None, spec: StationSpec) -> State:
    """Raises `Stopped`. What the template does not let persist is forgotten."""
    if not folder:
        return Volatile()
    state = Database(folder, FORMAT)
    owner = f"{spec.id} (OCPP {spec.version})"
    persists = {
        "key": spec.configuration_persists,
        "nameplate": spec.nameplate_persists,
        "generator": spec.generator.persists,
    }
    try:
        state.execute("PRAGMA cache_size = 16")
        with state.transaction():
            stored = state.get("station", "owner", str) or owner
            if stored != owner:
                raise Stopped(f"{state.path} belongs to {stored}; give {owner} another folder")
            state.put("station", "owner", owner)
            for kind in persists:
                if not persists[kind]:
                    state.drop(kind)
    except Stopped:
        state.close()
        raise
    return state
