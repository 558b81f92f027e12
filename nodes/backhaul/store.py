"""The SQLite file that keeps a node's queues and what it knows, through a kill.

| Table | Holds |
|---|---|
| `outbox` | the pieces that a peer has not yet acknowledged |
| `inbox` | the first pieces of a message that is not yet whole |
| `facts` | values in CBOR, by kind and key; each kind belongs to the module that names it |
"""

import secrets
from pathlib import Path

from nodes.database import Database, Format

VERSION = 1
DATABASE = "queue.sqlite3"

_TABLES = (
    # AUTOINCREMENT never gives a number twice, even when the table has been empty.
    """CREATE TABLE outbox (
        number INTEGER PRIMARY KEY AUTOINCREMENT, peer TEXT, lane INTEGER, more INTEGER, octets BLOB
    )""",
    "CREATE INDEX outbox_by_lane ON outbox (peer, lane, number)",
    """CREATE TABLE inbox (
        peer TEXT, lane INTEGER, number INTEGER, octets BLOB, PRIMARY KEY (peer, lane, number)
    )""",
)


class Store(Database):
    """`id` is drawn when it is made."""

    def __init__(self, folder: Path | None) -> None:
        super().__init__(folder, Format("queue", DATABASE, b"MNTQ", VERSION, _TABLES))
        self.id = self.get("store", "id", bytes) or b""

    def _create(self) -> None:
        super()._create()
        self.put("store", "id", secrets.token_bytes(8))
