"""An SQLite file that one node holds, and that keeps what it knows through a kill.

Its table `facts` has values in CBOR, by kind and key. A kind belongs to the module that names it.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from nodes.program import Stopped
from protocols.backhaul import codec

T = TypeVar("T")

_FACTS = "CREATE TABLE facts (kind TEXT, key TEXT, value BLOB, PRIMARY KEY (kind, key))"


@dataclass(frozen=True)
class Format:
    """`holds` names it in errors. `mark` is its application id. `tables` are beside `facts`."""

    holds: str
    file: str
    mark: bytes
    version: int
    tables: tuple[str, ...] = ()


class Database:
    """Without a `folder` it is in memory. Trouble is a `Stopped`.

    Nothing is awaited inside a transaction, so tasks cannot meet in one.
    """

    def __init__(self, folder: Path | None, format: Format) -> None:
        self._format = format
        self.path = folder / format.file if folder else ":memory:"
        with self._explaining():
            if folder:
                folder.mkdir(0o700, parents=True, exist_ok=True)
            self._database = sqlite3.connect(self.path, timeout=0, isolation_level=None)
        try:
            self._prepare()
        except Stopped:
            self.close()
            raise

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and on the disk at its end. One inside another is part of that."""
        if self._database.in_transaction:
            yield
            return
        self.execute("BEGIN IMMEDIATE")
        try:
            yield
        except BaseException:
            self._database.rollback()
            raise
        self.execute("COMMIT")

    def execute(self, statement: str, *parameters: object) -> list[Any]:
        with self._explaining():
            return self._database.execute(statement, parameters).fetchall()

    def get(self, kind: str, key: object, of: type[T]) -> T | None:
        rows = self.execute("SELECT value FROM facts WHERE kind=? AND key=?", kind, str(key))
        with self._explaining():
            return codec.decode(rows[0][0], of) if rows else None

    def all(self, kind: str, of: type[T]) -> dict[str, T]:
        """By key, in the order in which they were first put."""
        rows = self.execute("SELECT key, value FROM facts WHERE kind=? ORDER BY rowid", kind)
        with self._explaining():
            return {key: codec.decode(value, of) for key, value in rows}

    def keys(self, kind: str) -> list[str]:
        rows = self.execute("SELECT key FROM facts WHERE kind=? ORDER BY rowid", kind)
        return [key for (key,) in rows]

    def put(self, kind: str, key: object, value: object) -> None:
        statement = """INSERT INTO facts VALUES (?, ?, ?)
            ON CONFLICT (kind, key) DO UPDATE SET value=excluded.value"""
        with self.transaction():
            self.execute(statement, kind, str(key), codec.encode(value))

    def drop(self, kind: str, key: object = None) -> None:
        """Without a key, all of that kind."""
        with self.transaction():
            if key is None:
                self.execute("DELETE FROM facts WHERE kind=?", kind)
            else:
                self.execute("DELETE FROM facts WHERE kind=? AND key=?", kind, str(key))

    def close(self) -> None:
        self._database.close()

    def _prepare(self) -> None:
        self.execute("PRAGMA locking_mode = EXCLUSIVE")
        is_claimed = self.execute("PRAGMA application_id") != [(0,)]
        is_new = not (is_claimed or self.execute("SELECT 1 FROM sqlite_master"))
        if not is_new:
            self._check()
        self.execute("PRAGMA journal_mode = WAL")
        self.execute("PRAGMA synchronous = FULL")
        with self.transaction():
            if is_new:
                self._create()

    def _create(self) -> None:
        self.execute(f"PRAGMA application_id = {int.from_bytes(self._format.mark)}")
        self.execute(f"PRAGMA user_version = {self._format.version}")
        for statement in (*self._format.tables, _FACTS):
            self.execute(statement)

    def _check(self) -> None:
        if self.execute("PRAGMA application_id") != [(int.from_bytes(self._format.mark),)]:
            raise Stopped(f"{self.path} is no {self._format.holds} of meternet's")
        ((version,),) = self.execute("PRAGMA user_version")
        if version != self._format.version:
            raise Stopped(
                f"{self.path} has format {version}, and this release reads format "
                f"{self._format.version}; use a newer meternet"
            )
        if self.execute("PRAGMA quick_check(1)") != [("ok",)]:
            raise Stopped(f"{self.path} is damaged; put back a copy of its folder")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, codec.ProtocolError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise Stopped(f"cannot keep the {self._format.holds} in {self.path}: {cause}") from None
