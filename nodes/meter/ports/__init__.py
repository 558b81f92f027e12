"""Where a meter is reached, one kind of port for each transport."""

from collections.abc import Callable
from functools import partial

from nodes.messages import Transport
from nodes.meter.ports.base import MAX_CONNECTIONS, Host, Port
from nodes.meter.ports.lines import HdlcLine, WrapperLine
from nodes.meter.ports.serial_port import SerialPort
from nodes.meter.ports.tcp import TcpPort
from nodes.meter.ports.udp import UdpPort

__all__ = ["MAX_CONNECTIONS", "PORTS", "Host", "Port"]

PORTS: dict[Transport, Callable[[Host], Port]] = {
    "tcp": partial(TcpPort, new_line=WrapperLine),
    "udp": UdpPort,
    "hdlc": partial(TcpPort, new_line=HdlcLine),
    "serial": SerialPort,
}
