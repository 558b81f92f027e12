"""OBIS codes, the logical names of COSEM objects."""

import re
from typing import NamedTuple

_GROUP = "([0-9]{1,3})"
_SPELLINGS = (
    re.compile(r"\.".join([_GROUP] * 6)),
    re.compile(rf"{_GROUP}-{_GROUP}:{_GROUP}\.{_GROUP}\.{_GROUP}(?:[*.]{_GROUP})?"),
)


class Obis(NamedTuple):
    """The six value groups. `bytes(obis)` is the logical name on the wire."""

    a: int
    b: int
    c: int
    d: int
    e: int
    f: int = 255

    @classmethod
    def parse(cls, text: str) -> "Obis":
        """Read `0.0.96.1.4.255` or `0-0:96.1.4*255`. The second may leave out `*255`."""
        for spelling in _SPELLINGS:
            if match := spelling.fullmatch(text):
                groups = [int(group) for group in match.groups("255")]
                if max(groups) > 255:
                    raise ValueError(f"{text!r} is not an OBIS code: {max(groups)} is above 255")
                return cls(*groups)
        raise ValueError(
            f"{text!r} is not an OBIS code: write six numbers, as in 0.0.96.1.4.255 "
            "or 0-0:96.1.4*255"
        )

    def __str__(self) -> str:
        return ".".join(map(str, self))
