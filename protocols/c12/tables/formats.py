"""The built-in types, as the first three bytes of ST0 shape them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from protocols.c12.tables import scalars, times
from protocols.c12.tables.errors import LayoutError
from protocols.c12.tables.scalars import Float, Integer, Numeral, Order, Scalar

_INTEGER_SIZES = (1, 2, 3, 4, 5, 6, 8)
_ENCODINGS = {1: "ascii", 2: "latin-1", 3: "utf-8"}
_NI_FLOATS = {0: 8, 1: 4}
_NI_NUMERALS = {2: 12, 3: 6, 13: 21}
_NI_INTEGERS = {7: 3, 8: 4, 9: 5, 10: 6, 11: 8}
_NI_TEN_THOUSANDTHS = 4


class Formats(NamedTuple):
    """A code that is not known is a `LayoutError`, but only for a table that needs it.

    The defaults are those that hold the most.
    """

    data_order: int = 0
    char_format: int = 3
    tm_format: int = times.MINUTES
    int_format: int = scalars.TWOS_COMPLEMENT
    ni_format1: int = 0
    ni_format2: int = 0

    @classmethod
    def of(cls, st0: Mapping[str, Any]) -> "Formats":
        try:
            codes = st0["FORMAT_CONTROL_1"] | st0["FORMAT_CONTROL_2"] | st0["FORMAT_CONTROL_3"]
        except KeyError:
            raise LayoutError("ST0 ends before it has given the formats") from None
        return cls(*(codes[name.upper()] for name in cls._fields))

    @property
    def order(self) -> Order:
        return "big" if self.data_order else "little"

    @property
    def encoding(self) -> str:
        _require("CHAR_FORMAT", self.char_format, self.char_format in _ENCODINGS)
        return _ENCODINGS[self.char_format]

    @property
    def clock(self) -> int:
        _require("TM_FORMAT", self.tm_format, self.tm_format <= times.SECONDS)
        return self.tm_format

    def unsigned(self, size: int) -> Scalar:
        return Integer(size, self.order)

    def signed(self, size: int, decimals: int = 0) -> Scalar:
        _require("INT_FORMAT", self.int_format, self.int_format <= scalars.SIGN_AND_MAGNITUDE)
        return Integer(size, self.order, self.int_format, decimals)

    def non_integer(self, which: int) -> Scalar:
        """The BCD formats are refused, since no open source settles their size or their point."""
        code = (self.ni_format1, self.ni_format2)[which - 1]
        if code in _NI_FLOATS:
            return Float(_NI_FLOATS[code], self.order)
        if code in _NI_NUMERALS:
            return Numeral(_NI_NUMERALS[code], self.encoding)
        if code in _NI_INTEGERS:
            return self.signed(_NI_INTEGERS[code])
        _require(f"NI_FORMAT{which}", code, code == _NI_TEN_THOUSANDTHS)
        return self.signed(4, decimals=4)


def _require(name: str, code: int, is_known: bool) -> None:
    if not is_known:
        raise LayoutError(f"ST0 gives {name} {code}, which meternet cannot interpret")


PLAIN: Mapping[str, Callable[[Formats], Scalar]] = {
    **{f"UINT{8 * size}": partial(Formats.unsigned, size=size) for size in _INTEGER_SIZES},
    **{f"INT{8 * size}": partial(Formats.signed, size=size) for size in _INTEGER_SIZES},
    **{f"FILL{8 * size}": partial(Formats.unsigned, size=size) for size in (1, 2, 4)},
    "FLOAT32": lambda formats: Float(4, formats.order),
    "FLOAT64": lambda formats: Float(8, formats.order),
    "NI_FMAT1": lambda formats: formats.non_integer(1),
    "NI_FMAT2": lambda formats: formats.non_integer(2),
    "LTIME_DATE": lambda formats: times.DateTime(formats.clock, formats.order, has_seconds=True),
    "STIME_DATE": lambda formats: times.DateTime(formats.clock, formats.order, has_seconds=False),
    "TIME": lambda formats: times.TimeOfDay(formats.clock, formats.order),
    "CHAR": lambda formats: scalars.Text(1, formats.encoding),
    "BCD": lambda _: scalars.Digits(1),
    "NIL": lambda _: scalars.Binary(0),
}

WITH_LENGTH: Mapping[str, Callable[[Formats, int], Scalar]] = {
    "STRING": lambda formats, length: scalars.Text(length, formats.encoding),
    "BINARY": lambda _, length: scalars.Binary(length),
    "BCD": lambda _, length: scalars.Digits(length),
    "SET": lambda _, length: scalars.Set(length),
}

SAME_EVERYWHERE = frozenset({"UINT8", "FILL8", "FILL16", "FILL32", "BINARY", "BCD", "SET", "NIL"})
"""A table of only these can be read without ST0."""
