"""What a C12 meter keeps in its history's notes. The numbers are part of the stored format.

A table that has been written is kept under its id, as the bytes that a client reads.
"""

from nodes.metering.records import Records

DEMAND_RESETS = 0x10000
NEWEST_BLOCK_SEQUENCE = 0x10001
NEWEST_BLOCK_FIRST_ROW = 0x10002
HISTORY_LOG_COUNT = 0x10003
HISTORY_LOG_ENTRIES = 0x11000
"""And up, one for each element of ST74."""


def number(notes: Records, key: int) -> int:
    return int.from_bytes(notes.get(key, b""))


def keep_number(notes: Records, key: int, value: int) -> None:
    notes[key] = value.to_bytes(8)
