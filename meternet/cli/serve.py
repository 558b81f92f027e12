"""`meternet serve meter` and `meternet bridge`: one node, with no network around it."""

import asyncio
import logging
import signal
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from meternet.cli.console import console, printable
from meternet.errors import INTERRUPTED, BadInput, MachineLacks
from nodes.bridge import Bridge
from nodes.messages import BridgeConfig, MeterConfig, MeterProtocol, Secrets, Transport
from nodes.meter.program import Meter
from nodes.meter.push import host_and_port
from nodes.metering import errors
from nodes.program import Stopped
from nodes.transport import TransportError
from protocols.iec62056_21.messages import MAX_ADDRESS

MAX_METER_ID = 64

IEC_SERIAL_NUMBER = "12345678"
"""MeterSim's, which its users' scripts expect."""

_SCHEMES = {"dlms": "dlms", "iec62056-21": "iec", "c12.18": "c1218", "c12.22": "c1222"}

Served = TypeVar("Served", Meter, Bridge)


def placed(
    config: MeterConfig,
    host: str | None,
    port: str | None,
    baud: int | None,
    meter_id: str | None,
    state: str | None,
) -> MeterConfig:
    """With the flags that only a meter on this machine has."""
    if meter_id and not (
        meter_id.isascii() and meter_id.isprintable() and len(meter_id) <= MAX_METER_ID
    ):
        raise BadInput(f"--meter-id takes up to {MAX_METER_ID} printable ASCII characters")
    config = replace(config, serial_number=meter_id, state=Path(state) if state else None)
    if config.protocol == "iec62056-21":
        config = _identified(config, meter_id)
    elif state and any(Path(state).glob("meter_data*.txt")):
        console(sys.stderr).print(
            printable(
                f"Caution: MeterSim's files in {state} are taken up only by a new meter with "
                "--protocol iec62056-21. For that, first remove meter.sqlite3 and lock from it."
            )
        )
    if config.transport == "serial":
        if host:
            raise BadInput("--host means nothing to a serial port; leave it out")
        if port is not None and (port.isdecimal() or not port):
            raise BadInput(
                f"--port {port}: with --transport serial, name a device such as /dev/ttyUSB0, "
                "or leave it out for a pseudo-terminal"
            )
        return replace(config, serial_port=port, baud=baud or config.baud)
    if baud:
        raise BadInput("--baud is for --transport serial")
    if port is None:
        return config
    if not (port.isdecimal() and len(port) <= 5 and int(port) <= 0xFFFF):
        raise BadInput(f"--port {port}: expected 0 to 65535; a device needs --transport serial")
    return replace(config, port=int(port))


def _identified(config: MeterConfig, meter_id: str | None) -> MeterConfig:
    if not (meter_id and meter_id.isdecimal()):
        return replace(config, serial_number=IEC_SERIAL_NUMBER, identification=meter_id)
    if len(meter_id) > MAX_ADDRESS:
        raise BadInput(f"--meter-id: a device address has at most {MAX_ADDRESS} digits")
    return config


def serve_meter(config: MeterConfig) -> int:
    return _serve(lambda: Meter(config), _about_meter)


def serve_bridge(config: BridgeConfig) -> int:
    return _serve(lambda: Bridge(config), _about_bridge)


def _serve(make: Callable[[], Served], about: Callable[[Served], list[str]]) -> int:
    handler = logging.StreamHandler()
    handler.setFormatter(_Printable("%(asctime)s %(levelname)s %(message)s"))
    try:
        asyncio.run(_until_signalled(make, about, handler))
    except errors.BadInput as error:
        raise BadInput(str(error)) from None
    except (Stopped, TransportError) as error:
        raise MachineLacks(str(error)) from None
    return INTERRUPTED


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


async def _until_signalled(
    make: Callable[[], Served], about: Callable[[Served], list[str]], log: logging.Handler
) -> None:
    signalled = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, signalled.set)
    logging.basicConfig(level=logging.WARNING, handlers=[log])
    node = make()
    try:
        await node.start()
        console().print(printable("\n".join(about(node))))
        logging.getLogger().setLevel(logging.INFO)
        running = asyncio.create_task(node.run())
        running.add_done_callback(lambda _: signalled.set())
        await signalled.wait()
    finally:
        await node.stop()
    await running


def _listening(protocol: MeterProtocol, transport: Transport, where: str) -> str:
    is_hdlc = protocol == "dlms" and transport in ("hdlc", "serial")
    layer = "+hdlc" if is_hdlc else "+udp" if transport == "udp" else ""
    return f"Listening on {_SCHEMES[protocol]}{layer}://{where}"


def _about_bridge(bridge: Bridge) -> list[str]:
    where = host_and_port(bridge.identity.address, bridge.port)
    return [_listening(bridge.config.protocol, "serial", where)]


def _about_meter(meter: Meter) -> list[str]:
    config, secrets = meter.config, meter.config.secrets
    where = meter.serial_port or host_and_port(config.identity.address, meter.port)
    lines = [_listening(config.protocol, config.transport, where)]
    if secrets.keys != Secrets().keys:
        lines += [
            f"Factory encryption key: {secrets.encryption_key.hex().upper()}",
            f"Factory authentication key: {secrets.authentication_key.hex().upper()}",
            f"Master key: {secrets.master_key.hex().upper()}",
            f"Factory password: {secrets.password.decode()}",
        ]
    return lines
