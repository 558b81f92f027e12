"""The AP is killed at each point of a job's life, and nothing is lost or done twice."""

import asyncio
import itertools
import random
import time

import pytest

from nodes.messages import (
    Item,
    Poll,
    PushFirmware,
    Read,
    SendApdu,
    SwitchRelay,
    SyncClock,
    Write,
)
from nodes.meter import defaults
from nodes.metering.events import Event
from tests.nodes.ap.mortal import AFTER, BEFORE, Life
from tests.nodes.ap.rig import commands_at, names, rigged
from tests.nodes.bench import image_of
from tests.nodes.meter.rig import events

RANDOM_KILLS = 4
# Action-request-normal: class 70, 0.0.96.3.10.255, method 1, integer 0. Its answer is success.
DISCONNECT_APDU = bytes.fromhex("C3 01 C1 0046 000060030AFF 01 01 0F00")


class Lives:
    """One AP after another, on the same folder."""

    def __init__(self, rig, **settings):
        self.kills, self._config, self._life = 0, rig.ap_config(**settings), None
        rig.stack.callback(self.end)

    def end(self):
        if self._life:
            self._life.kill()

    async def through(self, is_done, side=None, commit=None, after_s=float("inf")):
        """Whether the first AP was killed before the work was done. A second then finishes it."""
        self._life, kill_at = Life(self._config, side, commit), time.monotonic() + after_s
        is_killed = False
        while not (is_done() and self._life.is_drained):
            if not is_killed and (self._life.has_ended or time.monotonic() > kill_at):
                self._life.kill()
                self._life, is_killed = Life(self._config), True
                self.kills += 1
            assert not (is_killed and self._life.has_ended)
            await asyncio.sleep(0.002)
        self.end()
        return is_killed


async def kill_everywhere(trial, seed):
    """`trial` takes the arguments of `Lives.through`, and returns its result."""
    for side in BEFORE, AFTER:
        for commit in itertools.count(1):
            began_at = time.monotonic()
            if not await trial(side=side, commit=commit):
                break
        assert commit > 4
    rng, life_s = random.Random(seed), time.monotonic() - began_at
    for _ in range(RANDOM_KILLS):
        await trial(after_s=rng.uniform(0.2, 0.9) * life_s)


class Disconnect:
    instance = defaults.RELAY

    def prepare(self, meters, number):
        for meter in meters:
            meter.model.relay.remote_reconnect()
            meter.model.relay.manual_reconnect()
            assert meter.inventory().relay == "connected"
        return SwitchRelay(False)

    def check(self, meter, outcome, calls):
        assert (outcome.error, outcome.value) == ("", "disconnected")
        assert names(calls) == ["remote_disconnect"]
        assert meter.inventory().relay == "disconnected"


class Apdu(Disconnect):
    """Nobody can ask a meter whether an unknown command has acted, so the doubt is reported."""

    def prepare(self, meters, number):
        super().prepare(meters, number)
        return SendApdu(DISCONNECT_APDU)

    def check(self, meter, outcome, calls):
        if outcome.error:
            assert outcome.error.endswith("the APDU may have acted")
            assert names(calls) in ([], ["remote_disconnect"])
        else:
            assert (outcome.value, names(calls)) == ("C701C10000", ["remote_disconnect"])


class Writing:
    instance = defaults.DEVICE_IDS[1]

    def prepare(self, meters, number):
        self.value = b"value %d" % number
        return Write(Item("0.0.96.1.1.255"), self.value)

    def check(self, meter, outcome, calls):
        assert (outcome.error, [data.value for _, data in calls]) == ("", [self.value])


class Synchronising:
    instance = defaults.CLOCK

    def prepare(self, meters, number):
        for meter in meters:
            meter.model.metering.set_clock(time.time() - 300)
        return SyncClock(30)

    def check(self, meter, outcome, calls):
        assert (outcome.error, names(calls)) == ("", ["time"])
        assert float(outcome.value.removesuffix(" s")) == pytest.approx(-300, abs=10)
        assert meter.model.metering.now().clock_s == pytest.approx(time.time(), abs=30)


class Reading:
    instance = defaults.SERIAL_NUMBER

    def prepare(self, meters, number):
        return Read(Item("serial_number"))

    def check(self, meter, outcome, calls):
        assert (outcome.error, outcome.value) == ("", f"MNT{meter.identity.number:08d}")


class Firmware:
    """Three pieces on the backhaul, and nine blocks in the field."""

    instance = defaults.IMAGE_TRANSFER

    def prepare(self, meters, number):
        (image, self.digest), self.version = image_of(9000, seed=number), f"2.{number}"
        return PushFirmware(self.version, image)

    def check(self, meter, outcome, calls):
        assert (outcome.error, outcome.value) == ("", self.version)
        assert meter.inventory().image_sha256 == self.digest
        blocks = [data.value[0].value for name, data in calls if name == "image_block_transfer"]
        assert blocks == list(range(9))
        assert names(calls).count("image_activate") == 1


@pytest.mark.parametrize("kind", [Disconnect, Apdu, Writing, Synchronising, Reading, Firmware])
@rigged
async def test_a_job_acts_once_and_ends_once_wherever_the_ap_is_killed(rig, kind):
    await rig.add_meters(2)
    await rig.start_hes()
    work, lives, numbers = kind(), Lives(rig), itertools.count()
    calls = [commands_at(meter, work.instance) for meter in rig.meters]

    async def trial(**kill):
        job = rig.job(work.prepare(rig.meters, next(numbers)), retries=0)
        outcomes = asyncio.create_task(rig.outcomes(job))
        is_killed = await lives.through(outcomes.done, **kill)
        for meter, outcome, seen in zip(rig.meters, outcomes.result(), calls, strict=True):
            work.check(meter, outcome, seen)
            assert is_killed or not outcome.error
            seen.clear()
        return is_killed

    await kill_everywhere(trial, kind.__name__)
    assert not any(Event.REPLAY_REFUSED in events(meter.model) for meter in rig.meters)
    print(lives.kills, "kills")


@rigged
async def test_each_poll_and_each_row_reaches_the_hes_once_wherever_the_ap_is_killed(rig):
    await rig.add_meters(2)
    await rig.start_hes()
    poll = Poll(tuple(rig.targets), 0.1, (Item("energy"),), ("event_log",), history_s=3600)
    lives, codes = Lives(rig, polls=(poll,)), itertools.cycle(range(100, 200))

    def told(meter, name):
        polls = (x for x in rig.polls if x.meter == meter.identity.name)
        return [[x.value for x in each.readings if x.object == name] for each in polls]

    def rows_of(meter):
        return [int(row.split("=")[1]) for rows in told(meter, "event_log") for row in rows]

    async def trial(**kill):
        code = next(codes)
        for meter in rig.meters:
            meter.model.metering.report(code)
            meter.model.metering.report(code)
        is_killed = await lives.through(lambda: all(code in rows_of(x) for x in rig.meters), **kill)
        for meter in rig.meters:
            assert rows_of(meter) == events(meter.model)
        return is_killed

    await kill_everywhere(trial, "polls")
    for meter in rig.meters:
        numbers = [x.number for x in rig.polls if x.meter == meter.identity.name]
        assert numbers == sorted(set(numbers))
        assert {len(values) for values in told(meter, "energy")} == {1}
        assert Event.REPLAY_REFUSED not in events(meter.model)
    print(lives.kills, "kills")
