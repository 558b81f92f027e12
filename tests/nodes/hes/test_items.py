import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from nodes.hes.items import NAMES, check, locate
from nodes.messages import Item, Read, ReadProfile, Write
from tests.nodes.meter.rig import needs_tzdata


@pytest.mark.parametrize(
    ("item", "class_id", "logical_name", "attribute"),
    [
        (Item("clock"), 8, "0.0.1.0.0.255", 2),
        (Item("relay"), 70, "0.0.96.3.10.255", 2),
        (Item("serial_number"), 1, "0.0.96.1.0.255", 2),
        (Item("firmware_version"), 1, "1.0.0.2.0.255", 2),
        (Item("0-0:1.0.0*255"), 8, "0.0.1.0.0.255", 2),
        (Item("0.0.44.0.0.255", attribute=6), 18, "0.0.44.0.0.255", 6),
        (Item("1.2.3.4.5.6"), 1, "1.2.3.4.5.6", 2),
        (Item("1-0:1.8.0", class_id=3, attribute=3), 3, "1.0.1.8.0.255", 3),
    ],
)
def test_an_item_stands_for_one_attribute(item, class_id, logical_name, attribute):
    found = locate(item).descriptor
    assert (found[0], str(found[1]), found[2]) == (class_id, logical_name, attribute)


def test_every_name_and_every_fitting_value_passes():
    operations = [Read(Item(name)) for name in NAMES] + [
        Write(Item("clock"), "2030-01-31T12:00:00Z"),
        Write(Item("relay", attribute=4), "2"),
        Write(Item("0.0.96.1.4.255"), "any text"),
        Write(Item("1.2.3.4.5.6"), "only the meter knows"),
        Write(Item("clock"), b"bytes go as they are"),
    ]
    assert [check(operation) for operation in operations] == [None] * len(operations)


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (Read(Item("firmware")), "unknown name 'firmware'; did you mean 'firmware_version'?"),
        (Read(Item("")), "give an OBIS code or one of clock, "),
        (Read(Item("1.8.0")), "did you mean '1.0.1.8.0.255'?"),
        (Read(Item("0.0.96.1.4")), "did you mean '0.0.96.1.4.255'?"),
        (Read(Item("0.0.96.1.4.256")), "256 is above 255"),
        (Read(Item("clock", class_id=65_536)), "a class id runs from 0 to 65535"),
        (Read(Item("clock", attribute=0)), "an attribute runs from 1 to 255"),
        (Write(Item("clock"), "noon"), "cannot write 'noon' to clock: expected an ISO 8601 time"),
        (
            Write(Item("clock"), "2030-01-31T12:00:00+05:30:20"),
            "an offset from UTC in whole minutes",
        ),
        (Write(Item("clock", attribute=3), "40000"), "a whole number from -32768 to 32767"),
        (Write(Item("image_transfer_enabled"), "maybe"), "expected true or false"),
        (Write(Item("relay"), "connected"), "switched by a disconnect or reconnect step"),
        (Write(Item("serial_number"), "x" * 65_537), "at most 65536 bytes, not 65537"),
    ],
)
def test_a_mistake_is_explained(operation, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        check(operation)


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (Read(Item("load_profile")), "load_profile is a profile"),
        (ReadProfile("load"), "unknown profile 'load'; give an OBIS code or one of load_profile"),
        (ReadProfile("1.0.1.8.0.255"), "is no profile: its class is Register"),
        (ReadProfile(columns=("enrgy",)), "unknown column 'enrgy'; did you mean 'energy'?"),
        (ReadProfile(columns=("time", "clock")), "a column comes twice"),
        (ReadProfile(last_s=float("nan")), "last must be more than 0s"),
        (ReadProfile(last_s=1, entries=(1, 2)), "choose rows in one way only"),
        (ReadProfile(entries=(1, 2**32)), "entries are counted from 1, up to 4294967295"),
        (
            ReadProfile(start=datetime(2030, 1, 1), end=datetime(2030, 1, 2, tzinfo=UTC)),
            "for both start and end, or for neither",
        ),
    ],
)
def test_a_mistake_about_a_profile_is_explained(operation, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        check(operation)


@needs_tzdata
def test_the_ends_of_a_range_are_ordered_as_instants_in_the_hour_that_repeats():
    summer = datetime(2030, 10, 27, 3, 30, tzinfo=ZoneInfo("Europe/Helsinki"))
    winter = summer.replace(minute=15, fold=1)
    check(ReadProfile(start=summer, end=winter))
    with pytest.raises(ValueError, match="is after end"):
        check(ReadProfile(start=winter, end=summer))
