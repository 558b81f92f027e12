"""A meter that speaks ANSI C12.18 or C12.22."""

from nodes.meter.c12.c1218 import C1218Line
from nodes.meter.c12.tables import MeterTables
from nodes.meter.ports import Host, Port
from nodes.meter.ports.serial_port import SerialPort
from nodes.meter.ports.tcp import TcpPort
from nodes.metering.errors import BadInput
from protocols.c12.access import Tables
from protocols.c12.psem import PASSWORD_SIZE

_TRANSPORTS = {"c12.18": ("tcp", "serial"), "c12.22": ("tcp", "udp")}


def port(host: Host, tables: Tables | None = None) -> Port:
    config = host.config
    if config.transport not in (transports := _TRANSPORTS[config.protocol]):
        raise BadInput(
            f"{config.protocol} runs over {' or '.join(transports)}, not {config.transport}"
        )
    password = None if config.c12_security == "none" else config.secrets.c12_password
    if password and len(password) > PASSWORD_SIZE:
        raise BadInput(f"a C12 password holds {PASSWORD_SIZE} bytes, not {len(password)}")
    return _c1218_port(host, tables or MeterTables(host), password)


def _c1218_port(host: Host, tables: Tables, password: bytes | None) -> Port:
    if (security := host.config.c12_security) not in ("none", "clear"):
        raise BadInput(f"c12.18 has only a password; security '{security}' needs c12.22")
    kind = SerialPort if host.config.transport == "serial" else TcpPort
    return kind(host, lambda host: C1218Line(host.config, tables, password))
