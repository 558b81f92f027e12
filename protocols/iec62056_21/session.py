"""The phases of a session, and its times."""

from enum import Enum, auto

LAPSE_S = 120.0
"""After this long without a message, a meter waits for a sign-on again."""
REACTION_S, LONGEST_REACTION_S = 0.2, 1.5
"""On a serial line, a message follows the one before within these times."""
SWITCH_S = 1.0
"""What the other end is given to change its speed. Some close the port and open it again."""


class Phase(Enum):
    START = auto()
    IDENTIFIED = auto()
    READOUT = auto()
    PROGRAMMING = auto()
    HDLC = auto()
