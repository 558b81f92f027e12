"""Keeps the blocks of image transfers on disk, each distinct block once."""

import hashlib
import sqlite3
from collections.abc import Iterator

_SCHEMA = """
PRAGMA journal_mode = OFF;
PRAGMA cache_size = -4096;
CREATE TABLE contents (digest BLOB PRIMARY KEY, octets BLOB);
CREATE TABLE blocks (
    transfer INTEGER, number INTEGER, digest BLOB, confirmed INTEGER, PRIMARY KEY (transfer, number)
) WITHOUT ROWID;
CREATE TABLE broadcasts (
    channel BLOB, number INTEGER, packet INTEGER, digest BLOB, PRIMARY KEY (channel, number)
) WITHOUT ROWID;
"""


class BlockStore:
    """A block is `confirmed` if the meter has said that it holds it."""

    def __init__(self) -> None:
        # Without a name, SQLite makes a file that has none either, and only once its cache is full.
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.executescript(_SCHEMA)
        self._run = self._database.execute

    def close(self) -> None:
        self._database.close()

    def keep(self, octets: bytes) -> bytes:
        """The digest by which it is known."""
        digest = hashlib.sha256(octets).digest()
        self._run("INSERT OR IGNORE INTO contents VALUES (?, ?)", (digest, octets))
        return digest

    def offer(self, transfer: int, number: int, digest: bytes) -> None:
        statement = """INSERT INTO blocks VALUES (?, ?, ?, 0)
            ON CONFLICT DO UPDATE SET digest = excluded.digest WHERE NOT confirmed"""
        self._run(statement, (transfer, number, digest))

    def confirm(self, transfer: int, number: int, digest: bytes) -> None:
        self._run("REPLACE INTO blocks VALUES (?, ?, ?, 1)", (transfer, number, digest))

    def withdraw(self, transfer: int, number: int) -> None:
        statement = "DELETE FROM blocks WHERE transfer = ? AND number = ? AND NOT confirmed"
        self._run(statement, (transfer, number))

    def note_status(self, transfer: int, bits: str) -> None:
        """`bits` is the meter's image_transferred_blocks_status."""
        statement = """INSERT INTO blocks VALUES (?, ?, NULL, ?)
            ON CONFLICT DO UPDATE SET confirmed = excluded.confirmed"""
        rows = ((transfer, number, bit == "1") for number, bit in enumerate(bits))
        self._database.executemany(statement, rows)

    def broadcast(self, channel: bytes, number: int, packet: int, digest: bytes) -> None:
        self._run("REPLACE INTO broadcasts VALUES (?, ?, ?, ?)", (channel, number, packet, digest))

    def forget(self, transfer: int) -> None:
        self._run("DELETE FROM blocks WHERE transfer = ?", (transfer,))

    def confirmed(self, transfer: int) -> int:
        statement = "SELECT count(*) FROM blocks WHERE transfer = ? AND confirmed"
        return int(self._run(statement, (transfer,)).fetchone()[0])

    def channels(self, since_packet: int) -> list[bytes]:
        statement = "SELECT DISTINCT channel FROM broadcasts WHERE packet > ?"
        return [channel for (channel,) in self._run(statement, (since_packet,))]

    def blocks(
        self, transfer: int, channel: bytes, since_packet: int
    ) -> Iterator[tuple[int, bytes]]:
        """In order. Where the meter was sent none of its own, the one broadcast on `channel`."""
        statement = """
            SELECT number, (SELECT octets FROM contents WHERE digest = chosen.digest) FROM (
                SELECT number, digest, min(rank) FROM (
                    SELECT number, digest, 0 AS rank FROM blocks
                    WHERE transfer = ? AND digest IS NOT NULL
                    UNION ALL
                    SELECT number, digest, 1 FROM broadcasts WHERE channel = ? AND packet > ?
                ) GROUP BY number
            ) AS chosen ORDER BY number"""
        return self._run(statement, (transfer, channel, since_packet))
