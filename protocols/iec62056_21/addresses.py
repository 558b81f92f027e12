"""The OBIS code in an address, however it is spelt and however much of it is left out."""

import re
from typing import NamedTuple

from protocols.dlms.obis import Obis

_LETTERS = {"C": 96, "F": 97, "L": 98, "P": 99}
_NUMBER = "([0-9]{1,3})"
_GROUP = "([0-9]{1,3}|[CFLP])"
_SPELLINGS = (
    re.compile(r"\.".join([_NUMBER] * 6)),
    re.compile(
        rf"(?:(?:{_NUMBER}-)?{_NUMBER}:)?{_GROUP}\.{_GROUP}(?:\.{_GROUP})?(?:[*&.]{_NUMBER})?"
    ),
)
_LEFT_OUT = (None, None, None, None, 0, 255)


class Code(NamedTuple):
    """The medium `a` and the channel `b` are `None` where they are left out."""

    a: int | None
    b: int | None
    c: int
    d: int
    e: int
    f: int

    @classmethod
    def parse(cls, address: str) -> "Code | None":
        for spelling in _SPELLINGS:
            if match := spelling.fullmatch(address):
                groups = [
                    usual if group is None else _LETTERS.get(group) or int(group)
                    for group, usual in zip(match.groups(), _LEFT_OUT, strict=True)
                ]
                return cls._make(groups) if max(filter(None, groups), default=0) <= 255 else None
        return None

    def names(self, other: "Code | Obis") -> bool:
        """A medium or channel that is left out is 0 or 1: electricity, and not gas beside it."""
        ends = zip(self[:2], other[:2], strict=True)
        return self[2:] == other[2:] and all(
            one == two or {one, two} in ({None, 0}, {None, 1}) for one, two in ends
        )


def short(obis: Obis) -> str:
    """As a meter's display has it: 1.8.0, or C.1.0."""
    return f"{'C' if obis.c == _LETTERS['C'] else obis.c}.{obis.d}.{obis.e}"


def is_same(address: str, other: str) -> bool:
    one, two = Code.parse(address), Code.parse(other)
    return one.names(two) if one and two else address == other


TIME, DATE, DEVICE_ADDRESS, LOAD_PROFILE = "0.9.1", "0.9.2", "0.0.0", "P.01"
CLOCK = "1.0.0"
"""Our own: the date and the time in one stamp."""
