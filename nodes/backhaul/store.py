"""The SQLite file that keeps a node's queues and what it knows, through a kill.

| Table | Holds |
|---|---|
| `outbox` | the pieces that a peer has not yet acknowledged |
| `inbox` | the first pieces of a message that is not yet whole |
| `facts` | values in CBOR, by kind and key; each kind belongs to the module that names it |
"""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from nodes.program import Stopped
from protocols.backhaul import codec

T = TypeVar("T")

VERSION = 1
DATABASE = "queue.sqlite3"

_APPLICATION_ID = int.from_bytes(b"MNTQ")
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    # AUTOINCREMENT never gives a number twice, even when the table has been empty.
    """CREATE TABLE outbox (
        number INTEGER PRIMARY KEY AUTOINCREMENT, peer TEXT, lane INTEGER, more INTEGER, octets BLOB
    )""",
    "CREATE INDEX outbox_by_lane ON outbox (peer, lane, number)",
    """CREATE TABLE inbox (
        peer TEXT, lane INTEGER, number INTEGER, octets BLOB, PRIMARY KEY (peer, lane, number)
    )""",
    "CREATE TABLE facts (kind TEXT, key TEXT, value BLOB, PRIMARY KEY (kind, key))",
)


class Store:
    """Without a `folder` it is in memory. `id` is drawn when it is made. Trouble is a `Stopped`.

    Nothing is awaited inside a transaction, so tasks cannot meet in one.
    """

    def __init__(self, folder: Path | None) -> None:
        self._path = folder / DATABASE if folder else ":memory:"
        with self._explaining():
            if folder:
                folder.mkdir(0o700, parents=True, exist_ok=True)
            self._database = sqlite3.connect(self._path, timeout=0, isolation_level=None)
        try:
            self._prepare()
        except Stopped:
            self.close()
            raise
        self.id = self.get("store", "id", bytes) or b""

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
                for statement in _SCHEMA:
                    self.execute(statement)
                self.put("store", "id", secrets.token_bytes(8))

    def _check(self) -> None:
        if self.execute("PRAGMA application_id") != [(_APPLICATION_ID,)]:
            raise Stopped(f"{self._path} is no queue of meternet's")
        ((version,),) = self.execute("PRAGMA user_version")
        if version != VERSION:
            raise Stopped(
                f"{self._path} has format {version}, and this release reads format {VERSION}; "
                "use a newer meternet"
            )
        if self.execute("PRAGMA quick_check(1)") != [("ok",)]:
            raise Stopped(f"{self._path} is damaged; put back a copy of its folder")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, codec.ProtocolError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise Stopped(f"cannot keep the queue in {self._path}: {cause}") from None
