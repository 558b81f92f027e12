"""The speed and framing of a serial line."""

import re
import termios
from dataclasses import dataclass

FRAMING_FLAGS = termios.CSIZE | termios.PARENB | termios.PARODD | termios.CSTOPB

_DATA_BITS = {"5": termios.CS5, "6": termios.CS6, "7": termios.CS7, "8": termios.CS8}
_PARITIES = {"N": 0, "E": termios.PARENB, "O": termios.PARENB | termios.PARODD}
_STOP_BITS = {"1": 0, "2": termios.CSTOPB}


@dataclass(frozen=True)
class LineSettings:
    """`framing` is data bits, parity and stop bits. `ValueError` if no line could be so."""

    baud: int
    framing: str = "8N1"

    def __post_init__(self) -> None:
        if self.baud <= 0:
            raise ValueError(f"a line cannot be set to {self.baud} baud")
        if not re.fullmatch("[5-8][NEO][12]", self.framing):
            raise ValueError(
                f"{self.framing!r} is no framing: give 5 to 8 data bits, a parity of N, E or O, "
                "and 1 or 2 stop bits, as in 7E1"
            )

    @property
    def character_s(self) -> float:
        data, parity, stop = self.framing[0], self.framing[1], self.framing[2]
        return (1 + int(data) + (parity != "N") + int(stop)) / self.baud

    @property
    def flags(self) -> int:
        """Those of `FRAMING_FLAGS` that are set."""
        framing = self.framing
        return _DATA_BITS[framing[0]] | _PARITIES[framing[1]] | _STOP_BITS[framing[2]]

    def __str__(self) -> str:
        return f"{self.baud} baud {self.framing}"
