"""A meter's model on a host whose clock the test moves, and plain ways to read it."""

import struct
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import NamedTuple
from zoneinfo import TZPATH

import pytest

from nodes import clock
from nodes.messages import Identity, MeterConfig
from nodes.meter import defaults
from nodes.meter.image_transfer import Timings
from nodes.meter.model import Model
from protocols.dlms import axdr
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import ImageBlock, ImageHeader
from protocols.dlms.interface import Access

START = datetime(2030, 6, 12, 10, 7, 20, tzinfo=UTC)  # A Wednesday.
DAY = 86_400
SAMPLES = Path(__file__).parent / "samples"
EXTENSION = SAMPLES / "extension.py"

needs_tzdata = pytest.mark.skipif(
    not any(Path(folder, "Europe", "Helsinki").exists() for folder in TZPATH),
    reason="the tz database is missing; install tzdata",
)


class Host:
    """Stands in for `nodes.clock.wall`."""

    def __init__(self, monkeypatch, now=START):
        self.now = now
        monkeypatch.setattr(clock, "wall", lambda: self.now)

    def wait(self, seconds):
        self.now += timedelta(seconds=seconds)


class Row(NamedTuple):
    time: datetime
    status: int
    imported: int
    exported: int
    reactive: int


def new_model(number=1, seed=7, activate=lambda image: None, **settings):
    config = MeterConfig(Identity("meter", number, "127.0.0.1", seed), **settings)
    return Model(config, Timings(), activate)


def find(model, instance):
    return model.device.objects[instance.logical_name]


def value(model, instance, index=2):
    return find(model, instance).get(index).value


def quantity(model, instance):
    scaler, _ = value(model, instance, 3)
    return value(model, instance) * 10**scaler.value


def energies(model):
    registers = defaults.ENERGY, defaults.ENERGY_EXPORT, defaults.REACTIVE_ENERGY
    return tuple(value(model, each) for each in registers)


def time_of(octets):
    """Read by the standard's layout, without the product's help."""
    year, month, day, weekday, *time, hundredths, deviation, _ = struct.unpack(">H7BhB", octets)
    zone = timezone(timedelta(minutes=-deviation))
    moment = datetime(year, month, day, *time, hundredths * 10_000, zone)
    assert weekday == moment.isoweekday()
    return moment


def octets_of(moment):
    offset = moment.utcoffset()
    deviation = -0x8000 if offset is None else -offset // timedelta(minutes=1)
    year, month, day, *time = moment.timetuple()[:6]
    fields = year, month, day, moment.isoweekday(), *time, moment.microsecond // 10_000
    return Data(Tag.OCTET_STRING, struct.pack(">H7BhB", *fields, deviation, 0xFF))


def hexed(text):
    return Data(Tag.OCTET_STRING, bytes.fromhex(text))


def structure(*members):
    return Data(Tag.STRUCTURE, members)


def now_of(model):
    return time_of(value(model, defaults.CLOCK))


def cells(buffer):
    return [tuple(cell.value for cell in row.value) for row in buffer.value]


def rows(model):
    return [Row(time_of(time), *rest) for time, *rest in cells(model.load_profile.get(2))]


def events(model):
    return [code for _, code in cells(model.event_log.get(2))]


def send_image(model, image, numbers, version=b"2.0.0"):
    """Initiates, unless a transfer is under way."""
    transfer = find(model, defaults.IMAGE_TRANSFER)
    if transfer.image_transfer_status != 1:
        transfer.image_transfer_initiate(ImageHeader(version, len(image)))
    for number in numbers:
        transfer.image_block_transfer(ImageBlock(number, image[number * 1024 :][:1024]))
    return transfer


def everything(model):
    """Each attribute that can be read, by logical device, name and index."""
    return {
        (device.address, str(name), attribute.index): axdr.encode(each.get(attribute.index))
        for device in model.physical.members
        for name, each in device.objects.items()
        for attribute in each.interface.attributes
        if Access.READ in attribute.access
    }
