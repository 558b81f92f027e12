"""A meter that speaks ANSI C12.18 or C12.22."""

import math

from nodes.meter.c12.c1218 import C1218Line
from nodes.meter.c12.c1222 import C1222Line, C1222UdpPort
from nodes.meter.c12.tables import MeterTables
from nodes.meter.ports import Host, Port
from nodes.meter.ports.serial_port import SerialPort
from nodes.meter.ports.tcp import TcpPort
from nodes.metering.errors import BadInput
from protocols.c12.access import Tables
from protocols.c12.ap_title import ApTitle
from protocols.c12.c1222.message import Mode
from protocols.c12.c1222.server import Settings
from protocols.c12.eax import KEY_SIZE
from protocols.c12.psem import MAX_COUNT, PASSWORD_SIZE

_TRANSPORTS = {"c12.18": ("tcp", "serial"), "c12.22": ("tcp", "udp")}


def port(host: Host) -> Port:
    config = host.config
    if config.transport not in (transports := _TRANSPORTS[config.protocol]):
        raise BadInput(
            f"{config.protocol} runs over {' or '.join(transports)}, not {config.transport}"
        )
    password = None if config.c12_security == "none" else config.secrets.c12_password
    if password and len(password) > PASSWORD_SIZE:
        raise BadInput(f"a C12 password holds {PASSWORD_SIZE} bytes, not {len(password)}")
    new_port = _c1218_port if config.protocol == "c12.18" else _c1222_port
    return new_port(host, MeterTables(host), password)


def _c1218_port(host: Host, tables: Tables, password: bytes | None) -> Port:
    if (security := host.config.c12_security) not in ("none", "clear"):
        raise BadInput(f"c12.18 has only a password; security '{security}' needs c12.22")
    kind = SerialPort if host.config.transport == "serial" else TcpPort
    return kind(host, lambda host: C1218Line(host.config, tables, password))


def _c1222_port(host: Host, tables: Tables, password: bytes | None) -> Port:
    config = host.config
    if len(key := config.secrets.c12_key) != KEY_SIZE:
        raise BadInput(f"a C12.22 key has {KEY_SIZE} bytes, not {len(key)}")
    try:
        ap_title = None if config.ap_title is None else ApTitle.parse(config.ap_title)
    except ValueError as error:
        raise BadInput(str(error)) from None
    idle_s = math.ceil(min(config.inactivity_timeout_s or MAX_COUNT, MAX_COUNT))
    settings = Settings(password, key, Mode.named(config.c12_security), ap_title, idle_s)
    if config.transport == "udp":
        return C1222UdpPort(host, tables, settings)
    return TcpPort(host, lambda _: C1222Line(tables, settings))
