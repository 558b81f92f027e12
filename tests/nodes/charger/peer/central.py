"""Steers `central.js`, and keeps what it has seen of each station."""

import asyncio
import contextlib
import itertools
import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

from nodes.charger.program import Charger
from nodes.messages import ChargerConfig, Identity
from nodes.messages.stations import ConnectorSpec, Measurand, StationSpec

SCRIPT = Path(__file__).with_name("central.js")
PATIENCE_S = 30
STRANGER = "stranger"
"""The one id tag that the central system does not accept."""
MEASURANDS = tuple(
    Measurand(name, fluctuation_percent=0)
    for name in ("Energy.Active.Import.Register", "Power.Active.Import", "Current.Import")
)
CONNECTORS = tuple(ConnectorSpec(number, number, measurands=MEASURANDS) for number in (1, 2))


def in_seconds(seconds=0):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat(timespec="milliseconds")


def instant(payload, key="timestamp"):
    return datetime.fromisoformat(payload[key]).timestamp()


class Station:
    """`answers` has a function for each action that is not to get the usual answer. If it gives
    None, the call stays unanswered. `messages` are all, in order, as they went on the wire."""

    def __init__(self, central, id, version):
        self.central, self.id, self.version = central, id, version
        self.handshakes, self.closes, self.subprotocols = [], [], []
        self.calls, self.messages, self.complaints, self.commands = [], [], [], set()
        self.answers, self.admits = {}, lambda handshake: 101
        self.charger = None
        self._results, self._taken = {}, set()
        self._numbers, self._transactions = itertools.count(), itertools.count(101)

    async def until(self, condition, what="a condition"):
        for _ in range(PATIENCE_S * 50):
            if found := condition():
                return found
            await asyncio.sleep(0.02)
        raise AssertionError(f"no {what}; the last messages were {self.messages[-8:]}")

    async def call(self, action, **payload):
        """The result's payload, or the error's code and description as text."""
        number = next(self._numbers)
        self.central.order("call", station=self.id, number=number, action=action, payload=payload)
        result = await self.until(lambda: self._results.get(number), f"answer to {action}")
        if "error" in result:
            return result["error"]
        self.commands.add(action)
        return result["payload"]

    async def status_of(self, action, **payload):
        result = await self.call(action, **payload)
        assert isinstance(result, dict), result
        return result["status"]

    async def error_for(self, text, id):
        """Past the checks of ocpp-rpc, which then complains of an answer that it did not await."""
        self.central.order("raw", station=self.id, text=text)
        complaint = f"badMessage: Received CALLERROR for unrecognised message ID: {id}"
        await self.until(lambda: complaint in self.complaints, f"CALLERROR for {text}")
        self.complaints.remove(complaint)
        return [each for each in self.messages if each[:2] == [4, id]][-1][2]

    async def next(self, action, **fields):
        """The payload of the first such call that has not been given yet."""

        def find():
            for number, (seen, payload) in enumerate(self.calls):
                fits = seen == action and all(payload.get(k) == v for k, v in fields.items())
                if fits and number not in self._taken:
                    self._taken.add(number)
                    return [payload]
            return None

        return (await self.until(find, f"{action} with {fields}"))[0]

    def pass_over_calls(self):
        self._taken.update(range(len(self.calls)))

    def sent(self, action):
        return [payload for seen, payload in self.calls if seen == action]

    async def goes_through(self, connector, *statuses):
        """Its next statuses are just these. In 2.0.1, `connector` is an EVSE."""
        place, status = (
            ("connectorId", "status") if self.version == "1.6" else ("evseId", "connectorStatus")
        )
        seen = []
        for wanted in statuses:
            seen.append((await self.next("StatusNotification", **{place: connector}))[status])
            assert seen[-1] == wanted, f"{seen} in place of {statuses}"

    async def boots(self, *statuses):
        boot = await self.next("BootNotification")
        for connector, status in enumerate(statuses or ("Available", "Available"), 1):
            await self.goes_through(connector, status)
        return boot

    def drop(self):
        self.central.order("drop", station=self.id)

    def hear(self, news):
        match news["news"]:
            case "handshake":
                self.handshakes.append(news)
                self.central.order("answer", number=news["number"], value=self.admits(news))
            case "call":
                action, payload = news["action"], news["payload"]
                self.calls.append((action, payload))
                answer = self.answers.get(action, lambda _: self.usual(action, payload))(payload)
                if answer is not None:
                    self.central.order("answer", number=news["number"], value=answer)
            case "message":
                with contextlib.suppress(ValueError):
                    self.messages.append(json.loads(news["message"]))
            case "result":
                self._results[news["number"]] = news
            case "connected":
                self.subprotocols.append(news["subprotocol"])
            case "closed":
                self.closes.append(news["code"])
            case "complaint":
                self.complaints.append(news["text"])

    def usual(self, action, payload):
        tag = payload.get("idTag") or payload.get("idToken", {}).get("idToken")
        verdict = {"status": "Invalid" if tag == STRANGER else "Accepted"}
        info = {"idTagInfo" if self.version == "1.6" else "idTokenInfo": verdict} if tag else {}
        match action:
            case "BootNotification":
                return {"status": "Accepted", "currentTime": in_seconds(), "interval": 300}
            case "Heartbeat":
                return {"currentTime": in_seconds()}
            case "StartTransaction":
                return {"transactionId": next(self._transactions), **info}
        return info


class Central:
    def __init__(self, process, port, folder):
        self.port, self.folder, self.stations = port, folder, {}
        self._process, self._runs = process, []

    @classmethod
    @contextlib.asynccontextmanager
    async def running(cls, folder):
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            "node", SCRIPT, stdin=pipe, stdout=pipe, limit=2**22
        )
        try:
            first = await asyncio.wait_for(process.stdout.readline(), PATIENCE_S)
            central = cls(process, json.loads(first)["port"], folder)
            listening = asyncio.create_task(central._listen())
            yield central
            chargers = (each.charger for each in central.stations.values() if each.charger)
            await asyncio.gather(*(charger.stop() for charger in chargers))
            await asyncio.wait_for(asyncio.gather(*central._runs), PATIENCE_S)
            process.stdin.close()
            await listening
        finally:
            process.stdin.close()
            await process.wait()

    def order(self, order, **more):
        self._process.stdin.write(json.dumps({"order": order, **more}).encode() + b"\n")

    def expect(self, version):
        id = f"CP-{len(self.stations) + 1}"
        station = self.stations[id] = Station(self, id, version)
        return station

    async def switch_on(self, version, port=None, **template):
        """It connects once the caller waits, so its `answers` can still be set."""
        station = self.expect(version)
        template = {"connectors": CONNECTORS, "reset_s": 0.05, **template}
        config = ChargerConfig(
            Identity(station.id, len(self.stations), "127.0.0.1", 7),
            StationSpec(station.id, version, **template),
            f"ws://127.0.0.1:{port or self.port}/ocpp",
        )
        station.charger = Charger(config)
        await station.charger.start()
        self._runs.append(asyncio.create_task(station.charger.run()))
        return station

    async def booted(self, version, **template):
        station = await self.switch_on(version, **template)
        await station.boots()
        return station

    async def _listen(self):
        async for line in self._process.stdout:
            news = json.loads(line)
            self.stations[news["station"]].hear(news)
