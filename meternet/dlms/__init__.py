"""A blocking DLMS/COSEM client. It needs no root and no testbed.

with connect("dlms://127.0.0.1:4059") as meter:
    print(meter.read("energy"))
"""

from meternet.dlms.connection import connect
from meternet.dlms.errors import BadAnswer, MeterError, Refused, Unreachable
from meternet.dlms.meter import Meter
from nodes.hes.object_list import ListedObject
from nodes.hes.profiles import Column, Profile
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.units import Quantity

__all__ = [
    "BadAnswer",
    "Column",
    "Data",
    "ListedObject",
    "Meter",
    "MeterError",
    "Profile",
    "Quantity",
    "Refused",
    "Tag",
    "Unreachable",
    "connect",
]
