"""The meter as IEC 62056-21 shows it."""

from functools import partial

from nodes.meter.iec.line import IecLine
from nodes.meter.iec.take_up import take_up
from nodes.meter.iec.view import View
from nodes.meter.ports import Host, Port
from nodes.meter.ports.serial_port import SerialPort
from nodes.meter.ports.tcp import TcpPort
from nodes.metering.errors import BadInput


def port(host: Host) -> Port:
    config = host.config
    if config.transport not in ("tcp", "serial"):
        raise BadInput(f"iec62056-21 goes over tcp or serial, not over {config.transport}")
    view = View(config, host.model)
    if config.state:
        take_up(config.state, host.model, view.history)
    return (TcpPort if config.transport == "tcp" else SerialPort)(host, partial(IecLine, view))
