import asyncio
import socket
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import pytest

from nodes.hes.push_receiver import PushReceiver
from nodes.messages import PushConfig, PushFirmware, Target
from nodes.meter import defaults
from nodes.meter.objects import data
from nodes.meter.push import parse_destination
from protocols.dlms.classes.profile_generic import CaptureObject
from protocols.dlms.classes.push_setup import (
    MessageType,
    SendDestinationAndMethod,
    TransportService,
    Window,
)
from protocols.dlms.date_time import DateTime
from protocols.dlms.errors import Refusal
from protocols.dlms.obis import Obis
from protocols.dlms.schema import UNSIGNED
from tests.nodes.bench import (
    LOOPBACK,
    image_of,
    in_loop,
    new_hes,
    outcome_of,
    running_meter,
    target,
    until,
)
from tests.nodes.meter.rig import find, new_model

TCP = TransportService.TCP


@asynccontextmanager
async def pushing(transport="tcp", **push):
    pushes = []
    receiver = PushReceiver([Target("meter", LOOPBACK)], pushes.append)
    await receiver.start(LOOPBACK, 0)
    to = PushConfig(LOOPBACK, receiver.port, **push)
    async with running_meter(transport=transport, push=to) as meter:
        running = asyncio.create_task(meter.run())
        await asyncio.sleep(0.01)
        yield meter, pushes
    await running
    receiver.close()


@in_loop
async def test_a_meter_registers_at_each_boot_with_the_firmware_that_it_runs():
    async with pushing(register=True) as (meter, pushes):
        await outcome_of(new_hes(), PushFirmware("2.0", image_of(10)[0]), target(meter))
        await until(lambda: len(pushes) == 2)
    told = [(push.kind, push.values) for push in pushes]
    assert told == [("boot", "(MNT00000001, 1.0.0)"), ("boot", "(MNT00000001, 2.0)")]


@pytest.mark.parametrize("transport", ["tcp", "udp", "hdlc"])
@in_loop
async def test_pushes_come_at_intervals(transport):
    async with pushing(transport, interval_s=0.2) as (_, pushes):
        await until(lambda: len(pushes) >= 3)
    assert {(push.kind, push.error) for push in pushes} == {("interval", "")}


@in_loop
async def test_a_push_is_tried_again_as_often_as_is_set(caplog):
    async with pushing() as (meter, pushes):
        with socket.socket() as deaf:
            deaf.bind((LOOPBACK, 0))
            setup = find(meter.model, defaults.BOOT_PUSH)
            good = setup.send_destination_and_method
            nobody = b"127.0.0.1:%d" % deaf.getsockname()[1]
            setup.send_destination_and_method = good._replace(destination=nobody)
            setup.number_of_retries, setup.repetition_delay = 2, 0
            setup.push(0)
            await until(lambda: caplog.text.count("connection refused") == 3)
            await asyncio.sleep(0.4)
            assert caplog.text.count("connection refused") == 3
        setup.send_destination_and_method = good
        setup.push(0)
        await until(lambda: pushes)


@in_loop
async def test_a_push_waits_for_its_window_and_one_that_is_too_long_is_not_sent(caplog):
    async with pushing() as (meter, pushes):
        waiting, long = (
            find(meter.model, defaults.BOOT_PUSH),
            find(meter.model, defaults.INTERVAL_PUSH),
        )
        waiting.communication_window = (Window(DateTime(year=8000), DateTime()),)
        long.push_object_list = (CaptureObject(1, defaults.DEVICE_IDS[9].logical_name),)
        waiting.push(0)
        long.push(0)
        await until(lambda: "more than 8192" in caplog.text)
        await asyncio.sleep(0.2)
        assert not pushes
        waiting.communication_window = ()
        await until(lambda: pushes)
    assert [push.kind for push in pushes] == ["boot"]


@in_loop
async def test_a_users_object_that_fails_is_pushed_as_null_and_the_meter_goes_on(caplog):
    readings = [1]
    async with pushing() as (meter, pushes):
        name = meter.model.add(data("0.0.96.13.0.255", UNSIGNED, lambda: readings[0])).logical_name
        setup = find(meter.model, defaults.BOOT_PUSH)
        setup.push_object_list = (CaptureObject(1, name), CaptureObject(1, name, 1))
        readings.clear()
        setup.push(0)
        await until(lambda: pushes)
    assert pushes[0].values == f"(null-data, {bytes(name).hex()})"
    assert "cannot read 0.0.96.13.0.255 for a push" in caplog.text


@pytest.mark.parametrize(
    ("start", "end", "is_open"),
    [
        (DateTime(hour=10, minute=0), DateTime(hour=10, minute=8), True),
        (DateTime(hour=9, minute=0), DateTime(hour=10, minute=7), False),
        (DateTime(hour=22), DateTime(hour=11), True),
        (DateTime(hour=22), DateTime(hour=6), False),
        (DateTime(day_of_week=3, hour=8), DateTime(day_of_week=3, hour=12), True),
        (DateTime(day_of_week=6, hour=0), DateTime(day_of_week=1, hour=0), False),
        (DateTime(2030, 6, 12, hour=11), DateTime(2030, 6, 13, hour=0), False),
        (DateTime(2030, 6, 11, hour=11), DateTime(2030, 6, 13, hour=0), True),
    ],
)
def test_a_window_is_compared_by_the_fields_that_it_specifies(start, end, is_open):
    setup = find(new_model(), defaults.BOOT_PUSH)
    setup.communication_window = (Window(start, end),)
    wednesday = DateTime.of(datetime(2030, 6, 12, 10, 7, 20, tzinfo=UTC))
    assert setup.may_send(wednesday) is is_open


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("push_object_list", (CaptureObject(15, Obis(0, 0, 40, 0, 1), 7),), "read-write-denied"),
        ("push_object_list", (CaptureObject(1, Obis(9, 9, 9, 9, 9)),), "object-undefined"),
        ("push_object_list", (CaptureObject(1, Obis(1, 0, 1, 8, 0)),), "object-class-inconsistent"),
        ("push_object_list", (CaptureObject(3, Obis(1, 0, 1, 8, 0), 3, 3),), "scope-of-access"),
        ("send_destination_and_method", SendDestinationAndMethod(TCP, b"a b"), "other-reason"),
        ("send_destination_and_method", SendDestinationAndMethod(TCP, b"\xff"), "other-reason"),
        (
            "send_destination_and_method",
            SendDestinationAndMethod(TransportService.SMS, b"1"),
            "other",
        ),
        (
            "send_destination_and_method",
            SendDestinationAndMethod(TCP, b"", MessageType(1)),
            "other",
        ),
        (
            "communication_window",
            (Window(DateTime(day_of_month=0xFE), DateTime()),),
            "other-reason",
        ),
    ],
)
def test_a_setting_that_could_not_be_honoured_is_refused(name, value, reason):
    with pytest.raises(Refusal, match=reason):
        setattr(find(new_model(), defaults.BOOT_PUSH), name, value)


def test_a_meter_without_a_destination_refuses_to_push():
    with pytest.raises(Refusal, match="object-unavailable"):
        find(new_model(), defaults.BOOT_PUSH).invoke(1, None)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("hes", ("hes", 4059)),
        ("198.18.0.1:80", ("198.18.0.1", 80)),
        ("fd00::1", ("fd00::1", 4059)),
        ("[fd00::1]:1", ("fd00::1", 1)),
    ],
)
def test_a_destination_is_a_host_and_perhaps_a_port(text, meant):
    assert parse_destination(text) == meant


@pytest.mark.parametrize(
    "text", ["", "a:0", "a:65536", "a:b", "[a]", "[::1]:", "a\n", "tcp://a", "a..b", "a" * 64]
)
def test_anything_else_is_no_destination(text):
    with pytest.raises(ValueError, match="expected HOST"):
        parse_destination(text)
