"""The meter's clock and the link's delays are simulated, so that every figure here is exact."""

import asyncio
import math
import struct
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from nodes import clock
from nodes.hes import clock_sync
from nodes.hes.errors import Failure, Setback
from nodes.hes.settings import Settings
from nodes.messages import SyncClock
from protocols.dlms import axdr
from tests.nodes.hes import stranger as s

START = datetime(2024, 7, 1, 12, 0, 0, 123_000, UTC)


class Far:
    """A session with a meter at UTC+2 that is `ahead_s` off, and 0.1 s away unless `delays` say.

    `delays` has the way there and the way back, by the number of the round trip.
    """

    def __init__(self, ahead_s, delays=(), deviation=-120, counts_hundredths=True, obeys=True):
        self.ahead_s, self.delays, self.deviation = ahead_s, dict(delays), deviation
        self.counts_hundredths, self.obeys = counts_hundredths, obeys
        self.settings = Settings(opposite_deviation=deviation == 120)
        self.line = SimpleNamespace(fastest_s=0.2)
        self.turn = nullcontext
        self.zone = [s.i16(-60), s.u8(0x80), b"\x03\x01", s.i8(60)]
        self.now_s, self.trips = 0.0, []

    def wall(self):
        return START + timedelta(seconds=self.now_s)

    async def sleep(self, seconds):
        self.now_s += seconds

    async def open(self):
        pass

    def trip(self, kind, work):
        there_s, back_s = self.delays.get(len(self.trips), (0.1, 0.1))
        self.trips.append(kind)
        self.now_s += there_s
        result = work()
        self.now_s += back_s
        return result

    async def get(self, what, attribute):
        return self.trip("get", self.show)

    async def get_list(self, what, attributes):
        return self.trip("zone", lambda: list(map(axdr.decode, self.zone)))

    async def set(self, what, attribute, data):
        self.trip("set", lambda: self.obeys and self.take(data.value))

    def show(self):
        if math.isnan(self.ahead_s):
            return axdr.decode(s.octets(b"\xff" * 9 + struct.pack(">hB", self.deviation, 1)))
        local = self.wall() + timedelta(hours=2, seconds=self.ahead_s)
        hundredths = local.microsecond // 10_000 if self.counts_hundredths else 0
        return axdr.decode(s.time(local, self.deviation, hundredths, status=0x80))

    def take(self, octets):
        year, month, day, _, *time, hundredths, deviation, _ = struct.unpack(">HBBBBBBBhB", octets)
        assert deviation == (self.deviation or -0x8000)
        microsecond = hundredths % 0xFF * 10_000 if self.counts_hundredths else 0
        local = datetime(year, month, day, *time, microsecond, UTC)
        self.ahead_s = (local - timedelta(hours=2) - self.wall()).total_seconds()


@pytest.fixture
def sync(monkeypatch):
    def run(far, tolerance_s=1.0, attempts=1):
        monkeypatch.setattr(clock, "wall", far.wall)
        monkeypatch.setattr(clock, "monotonic", lambda: far.now_s)
        monkeypatch.setattr(clock_sync, "asyncio", SimpleNamespace(sleep=far.sleep))
        syncing = clock_sync.ClockSync(SyncClock(tolerance_s), far, lambda doubt: None)
        return [asyncio.run(syncing.attempt()) for _ in range(attempts)][-1]

    return run


@pytest.mark.parametrize(
    ("ahead_s", "value"), [(0.5, "+0.50 s"), (-0.7, "-0.70 s"), (0, "+0.00 s")]
)
def test_a_clock_within_tolerance_is_read_once_and_left_alone(sync, ahead_s, value):
    far = Far(ahead_s)
    assert (sync(far), far.trips, far.ahead_s) == (value, ["get"], ahead_s)


@pytest.mark.parametrize("deviation", [-120, 120], ids=["standard sign", "opposite sign"])
def test_a_wrong_clock_is_set_for_the_time_of_arrival_and_verified(sync, deviation):
    far = Far(12.3, deviation=deviation)
    assert (sync(far), far.trips) == ("+12.30 s", ["get", "set", "get"])
    assert abs(far.ahead_s) < 0.01


def test_a_long_round_trip_is_not_taken_for_an_offset(sync):
    far = Far(0, dict.fromkeys(range(9), (3, 3)))
    far.line.fastest_s = 6
    assert (sync(far), far.trips) == ("+0.00 s", ["get", "get"])


@pytest.mark.parametrize("delay", [(6.1, 0.1), (0.1, 6.1)], ids=["request", "answer"])
@pytest.mark.parametrize("ahead_s", [-3, 0, 3])
def test_a_reading_that_was_held_up_neither_hides_an_offset_nor_makes_one_up(sync, ahead_s, delay):
    far = Far(ahead_s, {0: delay})
    assert sync(far) == f"{ahead_s:+.2f} s"
    assert ("set" in far.trips) == bool(ahead_s)
    assert abs(far.ahead_s) < 0.01


def test_a_setting_that_was_held_up_is_made_again(sync):
    far = Far(-60, {1: (4, 0.1)})
    assert (sync(far), far.trips) == ("-60.00 s", ["get", "set", "get", "set", "get"])
    assert abs(far.ahead_s) < 0.01


def test_a_meter_that_only_pretends_to_set_its_clock_is_found_out(sync):
    with pytest.raises(Setback, match=r"after 3 settings the clock still is off by \+12.30 s"):
        sync(Far(12.3, obeys=False))


def test_a_second_attempt_reports_the_offset_that_the_first_found(sync):
    assert sync(Far(12.3), attempts=2) == "+12.30 s"


def test_a_clock_that_counts_whole_seconds_is_set_on_the_second(sync):
    far = Far(30, counts_hundredths=False)
    assert abs(float(sync(far, tolerance_s=0.1).removesuffix(" s")) - 30) <= 0.5
    assert far.trips.count("set") == 1
    assert abs(far.ahead_s) < 0.001


def test_hundredths_that_are_zero_by_chance_do_not_pass_for_a_coarse_clock(sync):
    assert sync(Far(0.78)) == "+0.78 s"  # It is read at 0.123 + 0.1 + 0.78 s.


def test_a_clock_without_a_deviation_is_taken_in_its_zone_with_daylight_saving(sync):
    far = Far(3600, deviation=None)
    assert sync(far) == "+3600.00 s"
    assert abs(far.ahead_s) < 0.01


def test_a_clock_whose_zone_is_unknown_is_not_touched(sync):
    far = Far(3600, deviation=None)
    far.zone[0] = s.i16(-0x8000)
    with pytest.raises(Failure, match="does not tell its offset from UTC"):
        sync(far)
    assert "set" not in far.trips


def test_a_clock_that_shows_no_time_is_set(sync):
    far = Far(math.nan)
    assert sync(far) == "unknown"
    assert abs(far.ahead_s) < 0.01


def test_a_repeated_datagram_on_a_long_link_does_not_hide_an_offset(sync):
    # Each of the first two requests is lost once, which adds 1 s to a round trip of 2.4 s.
    far = Far(-1.4, dict.fromkeys(range(20), (1.2, 1.2)) | dict.fromkeys((0, 1), (2.2, 1.2)))
    far.line.fastest_s = 2.4
    assert sync(far) == "-1.40 s"
    assert abs(far.ahead_s) < 0.01


def test_readings_that_were_all_held_up_confirm_nothing(sync):
    far = Far(-3, dict.fromkeys(range(99), (6.1, 0.1)))
    with pytest.raises(Setback, match="delay on the link leaves open whether the clock is within"):
        sync(far)
    assert "set" not in far.trips


def test_jitter_that_is_small_beside_the_tolerance_does_not_keep_a_clock_from_passing(sync):
    far = Far(0, dict.fromkeys(range(99), (0.4, 0.4)))
    assert sync(far) == "+0.00 s"


def test_a_clock_so_near_the_tolerance_that_jitter_leaves_it_open_is_set(sync):
    far = Far(0.9, dict.fromkeys(range(99), (0.4, 0.4)))
    assert sync(far) == "+0.90 s"
    assert abs(far.ahead_s) < 0.01
