"""The code of the protocols beside DLMS. It is imported late, so that DLMS alone starts sooner."""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple, cast

from nodes.messages import MeterProtocol

if TYPE_CHECKING:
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


def preload(protocol: MeterProtocol, tables: str) -> None:
    """Before forking, so that the nodes share it. `tables` are a user's C12.19 declarations."""
    for name in _CODE.get(protocol, ()):
        resolve_name(name)
    if _CODE.get(protocol) is _C12:
        from protocols.c12.tables import declare

        declare(tables)
