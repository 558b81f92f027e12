"""The bytes of tables, in as few services as the meter allows.

Meters differ in how they refuse too much, and in what they do at a table's end.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from nodes.hes.errors import Failure, Garbled, Lost, Setback
from nodes.readers.c12.session import Session
from protocols.c12.access import Code, Refusal, table_name

MAX_TABLE_SIZE = 1 << 20
"""Of a table that is read whole."""

_MAYBE_TOO_MUCH = (Code.ERR, Code.ONP, Code.IAR, Code.RNO, Code.RSTL, Code.SGNP)
_PAST_THE_END = (Code.IAR, Code.ONP)
_PASSING = (Code.BSY, Code.DNR, Code.DLK, Code.NETT, Code.NETR)
_ADVICE = {Code.ISC: "; is the password right?", Code.IAR: "; ST0 lists what the meter allows"}


@contextmanager
def refusals(doing: str, table: int) -> Iterator[None]:
    """Turn a `Refusal` into a `Setback` or a `Failure`."""
    try:
        yield
    except Refusal as refusal:
        code = refusal.code
        message = f"{doing} {table_name(table)} refused: {refusal}{_ADVICE.get(code, '')}"
        kind = Lost if code == Code.ISSS else Setback if code in _PASSING else Failure
        raise kind(message) from None


async def read_whole(session: Session, table: int, size: int | None) -> bytes:
    """All that the meter has, which may be more or less than the `size` that is expected."""
    if size is None or size <= session.largest_read:
        try:
            return await session.read(table)
        except Refusal as refusal:
            if refusal.code not in _MAYBE_TOO_MUCH:
                raise
            first = refusal
    elif size > MAX_TABLE_SIZE:
        raise _too_large(table)
    else:
        first = None
    try:
        octets = await _by_offset(session, table, 0, size, MAX_TABLE_SIZE + 1)
    except Refusal as refusal:
        if first or refusal.code != Code.SNS:
            raise (first or refusal) from None
        return await session.read(table)
    if len(octets) > MAX_TABLE_SIZE:
        raise _too_large(table)
    return octets


async def read_part(session: Session, table: int, offset: int, size: int) -> bytes:
    """Fewer bytes if the table ends before them."""
    try:
        return await _by_offset(session, table, offset, size, size)
    except Refusal as refusal:
        if refusal.code not in (Code.SNS, *_MAYBE_TOO_MUCH):
            raise
        first = refusal
    # Is it this offset that it refuses, or any?
    if offset and first.code != Code.SNS and await _reads_by_offset(session, table):
        if first.code != Code.IAR:
            raise first
        return b""
    return (await session.read(table))[offset : offset + size]


async def _reads_by_offset(session: Session, table: int) -> bool:
    try:
        await session.read(table, 0, 1)
    except Refusal:
        return False
    return True


async def write(session: Session, table: int, octets: bytes, offset: int | None = None) -> None:
    """Without an `offset`, the whole table."""
    step = session.largest_write
    if len(octets) <= step:
        await session.write(table, octets, offset)
        return
    for start in range(0, len(octets), step):
        await session.write(table, octets[start : start + step], (offset or 0) + start)


async def _by_offset(
    session: Session, table: int, offset: int, expected: int | None, most: int
) -> bytes:
    octets, count, is_probing = bytearray(), session.largest_read, False
    while len(octets) < most:
        asked = 1 if is_probing else min(count, most - len(octets))
        left = None if expected is None else expected - len(octets)
        try:
            part = await session.read(table, offset + len(octets), asked)
        except Refusal as refusal:
            if refusal.code not in _MAYBE_TOO_MUCH or (asked == 1 and not octets):
                raise
            if asked == 1 and expected is None and refusal.code not in _PAST_THE_END:
                where = f"{table_name(table)} at byte {len(octets)}"
                raise Failure(f"reading {where} refused: {refusal}; it may go on") from None
            if asked == 1:
                break
            if left and 0 < left < asked:
                count = left
            else:  # One byte tells the table's end from a count that is too high.
                count, is_probing = asked // 2, True
            continue
        if len(part) > asked:
            raise Garbled(f"{len(part)} bytes of {table_name(table)} came, for {asked} asked")
        octets += part
        is_probing = False
        if not part or (len(part) < asked and left is not None and len(part) >= left):
            break
    return bytes(octets)


def _too_large(table: int) -> Failure:
    return Failure(f"{table_name(table)} has more than {MAX_TABLE_SIZE} bytes, which is the limit")
