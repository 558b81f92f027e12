"""The code of the protocols beside DLMS. It is imported late, so that DLMS alone starts sooner."""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple, cast

from nodes.messages import ChargerConfig, MeterProtocol
from nodes.program import Program
from protocols.ocpp.versions import COMMANDS, STATION_CALLS, Version

if TYPE_CHECKING:
    from nodes.central.system import CentralSystem
    from nodes.meter.ports import Host, Port
    from nodes.readers.base import Reader


class _Code(NamedTuple):
    port: str
    reader: str


_C12 = _Code("nodes.meter.c12:port", "nodes.readers.c12.reader:C12Reader")
_CODE: Mapping[MeterProtocol, _Code] = {
    "iec62056-21": _Code("nodes.meter.iec:port", "nodes.readers.iec:IecReader"),
    "c12.18": _C12,
    "c12.22": _C12,
}


def port_of(protocol: MeterProtocol) -> "Callable[[Host], Port]":
    return cast("Callable[[Host], Port]", resolve_name(_CODE[protocol].port))


def reader_of(protocol: MeterProtocol) -> "type[Reader]":
    return cast("type[Reader]", resolve_name(_CODE[protocol].reader))


def charger(config: ChargerConfig) -> Program:
    from nodes.charger.program import Charger

    return Charger(config)


def central_system() -> "type[CentralSystem]":
    from nodes.central.system import CentralSystem

    return CentralSystem


def preload_ocpp(version: Version) -> None:
    """With its schemas, whose first reading would count as a command's latency."""
    from protocols.ocpp import schemas

    central_system()
    resolve_name("nodes.charger.program")
    schemas.prepare(version, (*COMMANDS[version], *STATION_CALLS[version]))


def preload(protocol: MeterProtocol, tables: str) -> None:
    """Before forking, so that the nodes share it. `tables` are a user's C12.19 declarations."""
    for name in _CODE.get(protocol, ()):
        resolve_name(name)
    if _CODE.get(protocol) is _C12:
        from protocols.c12.tables import declare

        declare(tables)
