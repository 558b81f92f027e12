"""All that differs between the versions: the station's calls, and the commands that it obeys."""

from collections.abc import Mapping

from nodes.charger.dialects import commands_16, commands_201
from nodes.charger.dialects.base import Command, Dialect
from nodes.charger.dialects.calls_16 import Dialect16
from nodes.charger.dialects.calls_201 import Dialect201
from protocols.ocpp.versions import Version

DIALECTS: Mapping[Version, type[Dialect]] = {"1.6": Dialect16, "2.0.1": Dialect201}
COMMANDS: Mapping[Version, Mapping[str, Command]] = {
    "1.6": commands_16.COMMANDS,
    "2.0.1": commands_201.COMMANDS,
}
