"""`meternet serve meter`."""

import asyncio
import logging
import signal
from dataclasses import replace
from pathlib import Path

from meternet.cli.console import console, printable
from meternet.errors import INTERRUPTED, BadInput, MachineLacks
from nodes.messages import MeterConfig, Secrets
from nodes.meter.program import Meter
from nodes.meter.push import host_and_port
from nodes.metering import errors
from nodes.program import Stopped
from nodes.transport import TransportError

MAX_METER_ID = 64

_SCHEMES = {"tcp": "dlms", "udp": "dlms+udp", "hdlc": "dlms+hdlc", "serial": "dlms+hdlc"}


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


def serve_meter(config: MeterConfig) -> int:
    handler = logging.StreamHandler()
    handler.setFormatter(_Printable("%(asctime)s %(levelname)s %(message)s"))
    try:
        asyncio.run(_until_signalled(config, handler))
    except errors.BadInput as error:
        raise BadInput(str(error)) from None
    except (Stopped, TransportError) as error:
        raise MachineLacks(str(error)) from None
    return INTERRUPTED


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


async def _until_signalled(config: MeterConfig, log: logging.Handler) -> None:
    signalled = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, signalled.set)
    logging.basicConfig(level=logging.WARNING, handlers=[log])
    meter = Meter(config)
    try:
        await meter.start()
        _announce(meter, config)
        logging.getLogger().setLevel(logging.INFO)
        running = asyncio.create_task(meter.run())
        running.add_done_callback(lambda _: signalled.set())
        await signalled.wait()
    finally:
        await meter.stop()
    await running


def _announce(meter: Meter, config: MeterConfig) -> None:
    where = meter.serial_port or host_and_port(config.identity.address, meter.port)
    lines = [f"Listening on {_SCHEMES[config.transport]}://{where}"]
    if config.secrets != Secrets():
        secrets = config.secrets
        lines += [
            f"Factory encryption key: {secrets.encryption_key.hex().upper()}",
            f"Factory authentication key: {secrets.authentication_key.hex().upper()}",
            f"Master key: {secrets.master_key.hex().upper()}",
            f"Factory password: {secrets.password.decode()}",
        ]
    console().print(printable("\n".join(lines)))
