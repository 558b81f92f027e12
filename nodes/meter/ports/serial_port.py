"""A meter's serial port."""

import asyncio
from collections.abc import Callable

from nodes import transport
from nodes.meter.ports.base import Conversation, Host, Port
from nodes.meter.ports.lines import HdlcLine
from nodes.program import Stopped


class SerialPort(Port):
    """The device stays open through a reboot, as a cable stays plugged in."""

    def __init__(self, host: Host, new_line: Callable[[Host], Conversation] = HdlcLine) -> None:
        super().__init__(host)
        self._new_line = new_line
        self._device: transport.SerialPort | None = None
        self._task: asyncio.Task[None] | None = None

    async def open(self) -> None:
        config = self._host.config
        if self._device is None and config.serial_port is not None:
            self._device = transport.open_serial(config.serial_port, config.baud)
        elif self._device is None:
            self._device = transport.PseudoTerminal()
        self.path = self._device.path
        self._device.discard_input()
        self._task = self._host.spawn(self._serve(self._device))

    def go_dark(self) -> None:
        if self._task:
            self._task.cancel()
            self._task = None

    def close(self) -> None:
        self.go_dark()
        if self._device:
            self._device.abort()
            self._device = None

    async def _serve(self, device: transport.SerialPort) -> None:
        try:
            await self._new_line(self._host).serve(device, heard=lambda: None)
        except transport.TransportError as error:
            raise Stopped(str(error)) from None
