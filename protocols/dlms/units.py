"""The scaler and unit of a register, and its value as a quantity."""

from decimal import Decimal
from typing import NamedTuple

NO_UNIT = 255

# fmt: off
SYMBOLS = {
    1: "a", 2: "mo", 3: "wk", 4: "d", 5: "h", 6: "min", 7: "s", 8: "°", 9: "°C", 10: "currency",
    11: "m", 12: "m/s", 13: "m3", 14: "m3 corrected", 15: "m3/h", 16: "m3/h corrected",
    17: "m3/d", 18: "m3/d corrected", 19: "l", 20: "kg", 21: "N", 22: "Nm", 23: "Pa", 24: "bar",
    25: "J", 26: "J/h", 27: "W", 28: "VA", 29: "var", 30: "Wh", 31: "VAh", 32: "varh", 33: "A",
    34: "C", 35: "V", 36: "V/m", 37: "F", 38: "Ω", 39: "Ωm2/m", 40: "Wb", 41: "T", 42: "A/m",
    43: "H", 44: "Hz", 45: "1/Wh", 46: "1/varh", 47: "1/VAh", 48: "V2h", 49: "A2h", 50: "kg/s",
    51: "S", 52: "K", 53: "1/V2h", 54: "1/A2h", 55: "1/m3", 56: "%", 57: "Ah", 60: "Wh/m3",
    61: "J/m3", 62: "mol%", 63: "g/m3", 64: "Pa s", 65: "J/kg", 70: "dBm", 71: "dBuV", 72: "dB",
    NO_UNIT: "",
}
"""The units of IEC 62056-6-2, by their number."""
# fmt: on

UNITS = {symbol: number for number, symbol in SYMBOLS.items()}


class Quantity(NamedTuple):
    """`value` is exact, and has the decimals that the register has."""

    value: Decimal
    unit: str

    def __str__(self) -> str:
        return f"{self.value:f} {self.unit}".rstrip()


class ScalerUnit(NamedTuple):
    """A register's value is multiplied by ten to the power of `scaler`."""

    scaler: int
    unit: int

    @property
    def symbol(self) -> str:
        return SYMBOLS.get(self.unit, f"unit-{self.unit}")

    def quantity(self, value: int | float) -> Quantity:
        return Quantity(Decimal(str(value)).scaleb(self.scaler), self.symbol)
