"""A scripted central system with one station, on loopback or in virtual time."""

import asyncio
import functools
import inspect
import json
import selectors
from collections import defaultdict, deque
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from unittest.mock import patch

from nodes import clock
from nodes.charger.program import Charger
from nodes.messages import ChargerConfig, Identity
from nodes.messages.stations import ConfigurationKey, ConnectorSpec, StationSpec, Supply
from nodes.transport import TransportError, websocket
from protocols.ocpp import schemas, times

EPOCH = datetime(2030, 1, 1, tzinfo=UTC)
SILENCE = object()
TWO = (ConnectorSpec(1, 1), ConnectorSpec(2, 2))
VERSIONS = ("1.6", "2.0.1")


class Error(str):
    """As an answer, a CALLERROR with this code."""


class _Skipping(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "the test waits for something that cannot happen"
        self.now += timeout
        return []


def in_virtual_time(test):
    """Time jumps to the next timer. The test's first argument, `bench`, is supplied."""

    def run(*args, **kwargs):
        selector = _Skipping()
        loop = asyncio.SelectorEventLoop(selector)
        loop.time = lambda: selector.now
        bench = Bench()
        with (
            patch.object(clock, "wall", lambda: EPOCH + timedelta(seconds=selector.now)),
            patch.object(websocket, "connect", bench.connect),
            asyncio.Runner(loop_factory=lambda: loop) as runner,
        ):
            runner.run(bench.host(test(bench, *args, **kwargs)))

    return _without_first_argument(test, run)


def on_loopback(test):
    def run(*args, **kwargs):
        async def main():
            bench = Bench()
            listener = await websocket.listen(
                "127.0.0.1",
                0,
                lambda _: f"ocpp{bench.version}",
                bench.serve,
                max_bytes=2**20,
                handshake_s=30,
            )
            bench.url, bench.patience_s = f"ws://127.0.0.1:{listener.port}/ocpp", 30
            try:
                await bench.host(test(bench, *args, **kwargs))
            finally:
                listener.close()

        asyncio.run(main())

    return _without_first_argument(test, run)


def _without_first_argument(test, run):
    signature = inspect.signature(test)
    functools.update_wrapper(run, test)
    del run.__wrapped__
    run.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])
    return run


class _End:
    """Of a WebSocket in memory."""

    def __init__(self, bench):
        self.bench, self.inbox, self.is_closed = bench, asyncio.Queue(), False

    async def receive(self):
        if (text := await self.inbox.get()) is None:
            raise TransportError("connection closed")
        return text

    async def send(self, text):
        if self.is_closed:
            raise TransportError("connection closed")
        if not self.bench.is_black_hole:
            self.peer.inbox.put_nowait(text)

    async def ping(self):
        self.bench.pings.append(clock.monotonic())
        if self.bench.is_black_hole:
            await asyncio.Future()

    async def close(self):
        self.abort()

    def abort(self):
        for end in (self, self.peer):
            end.is_closed = True
            end.inbox.put_nowait(None)


class Bench:
    """`script` holds answers by action, which are used up before the usual ones are given."""

    def __init__(self):
        self.url, self.version, self.patience_s = "ws://central.test/ocpp", "1.6", 3600
        self.script = defaultdict(deque)
        self.calls, self.frames, self.told = [], [], []
        self.attempts, self.pings = [], []
        self.is_down = self.is_black_hole = False
        self.answer_s = 0
        self.socket = self.charger = None
        self._ids, self._transaction_ids = count(1), count(101)
        self._answers, self._tasks = {}, []
        self._news = asyncio.Event()

    async def host(self, test):
        try:
            await test
            for task in self._tasks:
                if task.done():
                    task.result()
        finally:
            if self.charger:
                self.charger.lose_power()
            for task in self._tasks:
                task.cancel()

    def forgive(self):
        """The station's run has ended in an error that the test expected."""
        self._tasks.remove(self.running)

    def config(self, version="1.6", keys=None, state=None, options=None, **spec):
        """By default, one connector that draws 3.6 kW: 1 Wh a second."""
        entries = [
            ConfigurationKey(name, str(value).lower() if isinstance(value, bool) else str(value))
            for name, value in (keys or {}).items()
        ]
        spec = {
            "supply": Supply(3600 * len(spec.get("connectors", [1])), phases=1),
            "configuration": tuple(entries),
            **spec,
        }
        station = StationSpec("CS-1", version, **spec)
        config = ChargerConfig(Identity("charger", 1, "::1", 7), station, self.url, state)
        return replace(config, **(options or {}))

    async def switch_on(self, config):
        self.version = config.station.version
        charger = Charger(config)
        charger.tell = self.told.append
        await charger.start()
        self.charger, self.running = charger, asyncio.create_task(charger.run())
        self.running.add_done_callback(lambda _: self._news.set())
        self._tasks.append(self.running)
        await asyncio.sleep(0)
        return charger

    async def boot(self, *args, **kwargs):
        """Returns once the station is accepted and quiet."""
        charger = await self.switch_on(self.config(*args, **kwargs))
        await self.until(lambda: self.statuses())
        await self.settle()
        return charger

    @property
    def station(self):
        return self.charger.station

    async def connect(self, url, subprotocol, **options):
        self.attempts.append((clock.monotonic(), url, options))
        if self.is_black_hole:
            await asyncio.Future()
        if self.is_down:
            raise TransportError("connection refused")
        ours, theirs = _End(self), _End(self)
        ours.peer, theirs.peer = theirs, ours
        self._tasks.append(asyncio.create_task(self.serve(ours)))
        return theirs

    async def cut(self):
        self.is_down = True
        self.socket.abort()
        await self.settle()

    async def mend(self):
        self.is_down = False
        await asyncio.sleep(31)

    async def serve(self, socket):
        self.socket = socket
        try:
            while True:
                kind, id, *rest = frame = json.loads(await socket.receive())
                self.frames.append(frame)
                if kind == 2:
                    await self._answer(socket, id, *rest)
                else:
                    self._answers[id] = rest[0] if kind == 3 else Error(rest[0])
                self._news.set()
        except TransportError:
            pass

    async def _answer(self, socket, id, action, payload):
        schemas.check(self.version, action, payload)
        self.calls.append((action, payload, clock.monotonic()))
        script = self.script[action]
        answer = script.popleft() if script else self._usual(action)
        if self.answer_s:
            await asyncio.sleep(self.answer_s)
        if isinstance(answer, Error):
            await socket.send(json.dumps([4, id, answer, "", {}]))
        elif answer is not SILENCE:
            await socket.send(json.dumps([3, id, answer]))

    def _usual(self, action):
        match action:
            case "BootNotification":
                return booted("Accepted", 3000)
            case "Heartbeat":
                return {"currentTime": at(0)}
            case "Authorize":
                return self.verdict("Accepted")
            case "StartTransaction":
                return {**self.verdict("Accepted"), "transactionId": next(self._transaction_ids)}
        return {}

    def verdict(self, status, **more):
        return {"idTagInfo" if self.version == "1.6" else "idTokenInfo": {"status": status, **more}}

    async def until(self, condition):
        async with asyncio.timeout(self.patience_s):
            while not condition():
                if self.running.done():
                    self.running.result()
                self._news.clear()
                await self._news.wait()

    async def settle(self):
        await asyncio.sleep(0.01)

    async def call(self, action, payload=None, /, **fields):
        id = str(next(self._ids))
        await self.socket.send(json.dumps([2, id, action, payload or fields]))
        await self.until(lambda: id in self._answers)
        await self.settle()
        return self._answers.pop(id)

    async def status_of(self, action, /, **fields):
        return (await self.call(action, **fields))["status"]

    async def start_charge(self, where=1, tag="TAG", **more):
        if self.version == "1.6":
            return await self.status_of(
                "RemoteStartTransaction", connectorId=where, idTag=tag, **more
            )
        token = {"idToken": tag, "type": "Central"}
        return await self.status_of(
            "RequestStartTransaction", evseId=where, idToken=token, remoteStartId=5
        )

    async def stop_charge(self, where=1):
        id = self.station.connectors.get(where).charge.id
        if self.version == "1.6":
            return await self.status_of("RemoteStopTransaction", transactionId=int(id))
        return await self.status_of("RequestStopTransaction", transactionId=id)

    async def set_key(self, key, value):
        return await self.status_of("ChangeConfiguration", key=key, value=str(value))

    async def get_key(self, key):
        return (await self.call("GetConfiguration", key=[key]))["configurationKey"][0]["value"]

    def sent(self, action):
        return [payload for each, payload, _ in self.calls if each == action]

    def times_of(self, action):
        return [when for each, _, when in self.calls if each == action]

    def actions(self, *left_out):
        return [action for action, _, _ in self.calls if action not in left_out]

    def statuses(self, where=1):
        place, status = ("connectorId", "status")
        if self.version != "1.6":
            place, status = "evseId", "connectorStatus"
        return [each[status] for each in self.sent("StatusNotification") if each[place] == where]

    def stops(self):
        """The reason and the register of each, in either version."""
        ended = [each for each in self.sent("TransactionEvent") if each["eventType"] == "Ended"]
        return [(each["reason"], each["meterStop"]) for each in self.sent("StopTransaction")] + [
            (each["transactionInfo"]["stoppedReason"], values(each)[-1]) for each in ended
        ]


def booted(status, interval):
    return {"status": status, "interval": interval, "currentTime": at(0)}


def at(seconds):
    return times.to_text(EPOCH.timestamp() + seconds)


def values(message, field="meterValue"):
    return [float(each["value"]) for value in message[field] for each in value["sampledValue"]]
