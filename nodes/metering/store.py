"""A folder that keeps a meter's records through a kill or a loss of power.

`meter.sqlite3` has the records, and a checksum over them all. `lock` is held while a meter runs.
It also has the number of the last commit, which shows up a database that has lost its newest
changes: going on from there would use invocation counters a second time.
"""

import fcntl
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from nodes.metering.errors import BadInput, MachineLacks
from nodes.metering.records import Records
from nodes.program import Stopped

VERSION = 1
DATABASE = "meter.sqlite3"

_APPLICATION_ID = int.from_bytes(b"MNTM")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {VERSION};
    CREATE TABLE records (part TEXT, number INTEGER, octets BLOB, PRIMARY KEY (part, number));
    CREATE TABLE head (commits INTEGER, checksum INTEGER);
    INSERT INTO head VALUES (0, 0);
    PRAGMA journal_mode = WAL;
"""
_FAULTS_OF_THE_FILE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class Store:
    """It changes nothing that is stored before the first `commit`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / DATABASE
        self._lock: int | None = None
        self._connection: sqlite3.Connection | None = None
        self._stored: dict[str, dict[int, bytes]] = {}
        self._attached: dict[str, Records] = {}
        self._commits = self._checksum = 0
        try:
            with self._explaining():
                self._open()
        except Stopped:
            self.close()
            raise

    def attach(self, part: str, records: Records) -> None:
        """Keep `records` from now on. Unless the store is new, they get what it holds."""
        if self._commits:
            records.held, records.replaced = self._stored.pop(part, {}), {}
        else:
            records.replaced = dict.fromkeys(records)
        self._attached[part] = records

    def unclaimed(self) -> list[str]:
        """The parts that are stored, but not attached."""
        return list(self._stored)

    def commit(self) -> None:
        """Write all changes or none, and return once they are on the disk."""
        if self._lock is None:
            raise Stopped(f"{self._folder}: the meter has let go of its state")
        checksum, put, dropped = self._checksum, [], []
        for part, records in self._attached.items():
            for number, old in (records.replaced or {}).items():
                if (new := records.held.get(number)) == old:
                    continue
                checksum += _check(part, number, new) - _check(part, number, old)
                if new is None:
                    dropped.append((part, number))
                else:
                    put.append((part, number, new))
        if put or dropped:
            with self._explaining():
                with self._writer() as database:
                    database.executemany("DELETE FROM records WHERE part=? AND number=?", dropped)
                    database.executemany("REPLACE INTO records VALUES (?, ?, ?)", put)
                    head = self._commits + 1, checksum
                    database.execute("UPDATE head SET commits=?, checksum=?", head)
                self._commits, self._checksum = head
                for records in self._attached.values():
                    records.replaced = {}
                os.pwrite(self._lock, self._commits.to_bytes(8), 0)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        if self._lock is not None:
            os.close(self._lock)
        self._connection = self._lock = None

    def _open(self) -> None:
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        self._lock = os.open(self._folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        commits = int.from_bytes(os.pread(self._lock, 8, 0))
        if self._path.exists():
            # Read-only, since closing any other connection would rewrite the file.
            uri = f"{self._path.absolute().as_uri()}?mode=ro"
            with closing(sqlite3.connect(uri, uri=True)) as database:
                self._load(database)
        elif commits or any(self._folder.glob(f"{DATABASE}-*")):
            raise self._damaged("it is missing")
        if self._commits < commits:
            raise self._damaged("its newest changes are missing")

    def _load(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise self._damaged("it is no meter's state")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise BadInput(
                f"{self._path} has format {version}, and this release reads format {VERSION}; "
                "use a newer meternet"
            )
        if version < 1 or database.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
            raise self._damaged("its structure is broken")
        for part, number, octets in database.execute("SELECT * FROM records ORDER BY part, number"):
            if not isinstance(octets, bytes):
                raise self._damaged("a record is broken")
            self._stored.setdefault(part, {})[number] = octets
            self._checksum += _check(part, number, octets)
        match database.execute("SELECT commits, checksum FROM head").fetchall():
            case [(int(commits), self._checksum)] if commits or not self._stored:
                self._commits = commits
            case _:
                raise self._damaged("its checksum is wrong")

    def _writer(self) -> sqlite3.Connection:
        if self._connection is None:
            if not self._path.exists():
                self._create()
            self._connection = sqlite3.connect(self._path, check_same_thread=False)
            self._connection.execute("PRAGMA synchronous = FULL")
        return self._connection

    def _create(self) -> None:
        """Under another name, so that a file with the real one is never half made."""
        draft = self._folder / f"new-{DATABASE}"
        for leftover in self._folder.glob(f"{draft.name}*"):
            leftover.unlink()
        draft.touch(0o600)
        with closing(sqlite3.connect(draft)) as database:
            database.executescript(_SCHEMA)
        draft.rename(self._path)
        for folder in (self._folder, self._folder.parent):
            _sync(folder)

    def _damaged(self, cause: object) -> BadInput:
        return BadInput(
            f"{self._path} is damaged: {cause}; put back a copy of the whole folder, "
            "or give another state folder to start a new meter"
        )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        folder = self._folder
        try:
            yield
        except BlockingIOError:
            raise BadInput(
                f"{folder} is held by a meter that is running; stop it, or give another folder"
            ) from None
        except (FileExistsError, NotADirectoryError):
            raise BadInput(f"{folder} is not a folder, so it cannot hold a meter's state") from None
        except OSError as error:
            raise MachineLacks(f"cannot keep the state in {folder}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise self._damaged("its structure is broken") from None
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            if code in _FAULTS_OF_THE_FILE:
                raise self._damaged(error) from None
            raise MachineLacks(f"cannot keep the state in {folder}: {error}") from None


def _check(part: str, number: int, octets: bytes | None) -> int:
    return 0 if octets is None else zlib.crc32(octets, zlib.crc32(f"{part} {number}".encode()))


def _sync(folder: Path) -> None:
    if os.access(folder, os.R_OK):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
