"""Stations that are scripted on the `ocpp` package's own client, as independent peers."""

import asyncio
from contextlib import asynccontextmanager

from ocpp import v16, v201
from ocpp.routing import on
from ocpp.v16 import call, call_result
from websockets.asyncio.client import connect

from tests.nodes.central.bench import NAME

T0, T1, T2 = (f"2030-01-31T12:0{minute}:00Z" for minute in range(3))
AVAILABLE = call.StatusNotification(1, "NoError", "Available")
START = call.StartTransaction(1, "meternet", 1000, T0)


class Scripted(v16.ChargePoint):
    """It says yes or, with `is_mute`, nothing. `orders` has what it was told."""

    is_mute, on_reset = False, "Rejected"

    async def _take(self, name, result, payload):
        self.orders.put_nowait((name, payload))
        if self.is_mute:
            await asyncio.Future()
        return result

    @on("RemoteStartTransaction")
    async def begin(self, **payload):
        return await self._take("start", call_result.RemoteStartTransaction("Accepted"), payload)

    @on("RemoteStopTransaction")
    async def end(self, **payload):
        return await self._take("stop", call_result.RemoteStopTransaction("Accepted"), payload)

    @on("UpdateFirmware")
    async def update(self, **payload):
        return await self._take("update", call_result.UpdateFirmware(), payload)

    @on("Reset")
    async def reset(self, **payload):
        return await self._take("reset", call_result.Reset(self.on_reset), payload)


@asynccontextmanager
async def station_of(hes, kind=Scripted):
    protocol = "ocpp2.0.1" if kind is v201.ChargePoint else "ocpp1.6"
    async with connect(f"{hes.url}/{NAME}", subprotocols=[protocol], proxy=None) as socket:
        station = kind(NAME, socket)
        station.orders = asyncio.Queue()
        listening = asyncio.create_task(station.start())
        await station.call((v201 if kind is v201.ChargePoint else v16).call.Heartbeat(), False)
        yield station
        listening.cancel()


def sample(wh, moment, id=1):
    value = {"timestamp": moment, "sampledValue": [{"value": str(wh)}]}
    return call.MeterValues(1, [value], id)


def statuses(*of_firmware):
    return map(call.FirmwareStatusNotification, of_firmware)


def booted_with(version):
    return call.BootNotification("model", "vendor", firmware_version=version)


async def send(station, *calls):
    return [await station.call(each, suppress=False) for each in calls]
