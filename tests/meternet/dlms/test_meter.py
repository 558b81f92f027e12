import asyncio
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import pytest

from meternet.dlms import MeterError, Quantity, Refused, connect
from nodes.messages import ClockConfig, DeclaredObject
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.obis import Obis
from protocols.dlms.units import ScalerUnit
from tests.meternet.dlms.served import KEYS, served
from tests.nodes.bench import TRANSPORTS

MASTER_KEY = "00112233445566778899AABBCCDDEEFF"
GAS = DeclaredObject(Obis(7, 0, 3, 0, 0), Data(Tag.LONG, -1250), True, ScalerUnit(-2, 13))


@pytest.fixture(scope="module")
def url():
    with served(objects=(GAS,)) as url:
        yield url


@pytest.mark.parametrize("short_names", [False, True], ids=["logical names", "short names"])
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_every_service_works_on_every_transport(transport, short_names):
    with served(transport, objects=(GAS,)) as url, connect(url, short_names=short_names) as meter:
        assert meter.read("serial_number", "7.0.3.0.0.255", "relay") == (
            b"MNT00000001",
            Quantity(Decimal("-12.50"), "m3"),
            True,
        )
        meter.write("0.0.96.1.4.255", bytes(range(256)) * 8)
        assert meter.read("0.0.96.1.4.255") == bytes(range(256)) * 8
        assert meter.invoke("relay", "remote_disconnect") is None
        assert (meter.read("power").value, str(meter.read("relay/3"))) == (0, "disconnected")
        times = [row[0] for row in meter.profile(last=timedelta(hours=3)).rows]
        assert [b - a for a, b in pairwise(times)] == [timedelta(minutes=15)] * 11
        (relay,) = (each for each in meter.objects() if each.class_id == 70)
        assert (relay.readable, relay.writable, relay.methods) == ((1, 2, 3, 4), (4,), (1, 2))


@pytest.mark.parametrize("ciphering", ["service", "general", "dedicated"])
def test_each_form_of_ciphering_is_understood(url, ciphering):
    with connect(url, ciphering=ciphering, **KEYS) as meter:
        assert len(meter.read("0.0.96.1.9.255")) == 20_480


def test_a_listed_objects_logical_name_serves_as_an_item(url):
    with connect(url) as meter:
        names = {each.class_id: each.logical_name for each in meter.objects()}
        assert meter.read(names[70]) is True
        assert len(meter.profile(names[7], entries=(1, 1)).rows) == 1


def test_a_host_may_be_a_name_or_an_ipv6_address(url):
    with connect(url.replace("127.0.0.1", "localhost")) as meter:
        assert meter.read("firmware_version") == b"1.0.0"
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    with served(host="[::1]") as url, connect(url) as meter:
        assert meter.read("firmware_version") == b"1.0.0"


@pytest.mark.parametrize(
    ("options", "client"),
    [
        ({}, 1),
        ({"read_only": True}, 32),
        ({"client": 32}, 32),
        ({"security": "lls"}, 32),
        ({"password": "12345678"}, 32),
        ({"security": "none"}, 16),
        ({"client": 16}, 16),
        ({"read_only": True, **KEYS}, 1),
    ],
)
def test_the_client_follows_from_what_is_given(url, options, client):
    with connect(url, **options) as meter:
        assert meter.client == meter.read("0.0.40.0.0.255/associated_partners_id")[0] == client


def test_the_object_list_is_that_of_the_association(url):
    with connect(url, client=16) as public, connect(url, client=32) as reader:
        few, all_ = public.objects(), reader.objects()
    assert Obis(1, 0, 1, 8, 0) in {x.logical_name for x in all_} - {x.logical_name for x in few}
    assert not any(each.writable for each in few + all_)


def test_a_refusal_has_the_standards_name_and_leaves_the_connection_usable(url):
    with connect(url, client=32) as meter:
        with pytest.raises(Refused, match="the write of clock refused: read-write-denied"):
            meter.write("clock", datetime.now(UTC))
        missing, version = meter.read_each("1.2.3.4.5.6", "firmware_version")
    assert (missing.reasons, version) == (("object-undefined",), b"1.0.0")


def test_a_short_name_past_an_objects_attributes_is_not_sent(url):
    with connect(url, short_names=True) as meter:
        # These would be the method remote_disconnect, and an attribute of the next object.
        results = meter.read_each("relay/5", "serial_number/4", "relay")
    assert [getattr(x, "reasons", x) for x in results] == [("object-undefined",)] * 2 + [True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda meter: meter.read("enrgy"), "did you mean 'energy'"),
        (lambda meter: meter.read("clock/zone"), "clock has no attribute 'zone'; did you mean"),
        (lambda meter: meter.read("clock/0"), "runs from 1 to 255"),
        (lambda meter: meter.write("clock/3", 1e6), "a whole number from -32768 to 32767"),
        (lambda meter: meter.write("clock", 12), "cannot write this to clock"),
        (lambda meter: meter.write("image_transfer_enabled", None), "expected boolean"),
        (lambda meter: meter.invoke("relay", "open"), "relay has no method 'open'"),
        (lambda meter: meter.invoke("clock", "preset_adjusting_time", [1]), "expected 3 members"),
        (lambda meter: meter.read(["energy"]), "an item is text such as 'energy', not a list"),
        (lambda meter: meter.profile(last=3600), "last is a timedelta"),
        (lambda meter: meter.profile(end="2030-01-01"), "start and end are datetimes"),
        (lambda meter: meter.profile(entries=5), "a first and a last position"),
        (lambda meter: meter.profile(entries=(3, 2)), "is after the last"),
        (lambda meter: meter.transfer_keys(MASTER_KEY), "give a new encryption_key"),
        (lambda meter: meter.close() or meter.read("clock"), "the connection is closed"),
    ],
)
def test_a_mistake_is_a_value_error(url, call, message):
    with connect(url) as meter, pytest.raises(ValueError, match=message):
        call(meter)


def test_plain_values_are_written_in_the_attributes_type():
    with served() as url, connect(url) as meter:
        for item, value in [
            ("clock/time_zone", -60),
            ("clock/daylight_savings_enabled", False),
            ("load_profile/capture_objects", [(3, Obis(1, 0, 1, 8, 0), 2, 0)]),
        ]:
            meter.write(item, value)
            assert meter.read(item) == value
        for value, read in ("text", b"text"), (Data(Tag.LONG_UNSIGNED, 300), 300), (7, 7):
            meter.write("0.0.96.1.1.255", value)
            assert meter.read("0.0.96.1.1.255") == read


def test_a_clock_is_synchronised():
    with served(clock=ClockConfig(-500, utc_offset_min=330)) as url, connect(url) as meter:
        assert meter.sync_clock(10) == pytest.approx(-500, abs=10)
        now = meter.read("clock")
    assert abs(now - datetime.now(UTC)) < timedelta(seconds=30)
    assert now.utcoffset() == timedelta(minutes=330)


def test_after_a_key_transfer_only_the_new_keys_work():
    new = {"encryption_key": bytes([1] * 16), "authentication_key": bytes([2] * 16)}
    with served() as url:
        with connect(url) as meter:
            with pytest.raises(Refused, match="global_key_transfer refused: other-reason"):
                meter.transfer_keys(bytes(16), **new)
            meter.transfer_keys(MASTER_KEY, **new)
            assert meter.read("relay")
        with pytest.raises(Refused, match="deciphering-error"):
            connect(url, **KEYS)
        with connect(url, **new) as meter:
            assert meter.read("relay")


@pytest.mark.parametrize("transport", ["tcp", "udp", "hdlc"])
def test_two_clients_that_overtake_each_other_both_go_on(transport):
    with served(transport) as url, connect(url) as one, connect(url) as other:
        counters = [meter.read("invocation_counter") for meter in [one, other] * 4]
    assert counters == sorted(set(counters))


def test_a_fixed_title_starts_above_the_meters_counter_or_not_at_all():
    with served() as url:
        with connect(url, invocation_counter=5000, **KEYS):
            pass
        with connect(url, system_title=b"FIXED001", **KEYS) as meter:
            assert meter.read("0.0.43.0.0.255/client_system_title") == b"FIXED001"
            assert meter.read("invocation_counter") > 5000
            assert len(meter.profile("event_log").rows) == 1  # The boot, and no refused replay.
        with pytest.raises(MeterError, match="could repeat a nonce; give the first counter"):
            connect(url, system_title=b"FIXED002", counter_object="0.0.43.1.9.255", **KEYS)


def test_a_fixed_title_does_not_start_again_with_another_meter():
    counters = []
    for first in 7000, None:
        with (
            served() as url,
            connect(url, system_title=b"FIXED003", invocation_counter=first) as meter,
        ):
            counters.append(meter.read("invocation_counter"))
    assert 7000 < counters[0] < counters[1]


def test_a_client_that_the_meter_found_idle_goes_on():
    with ExitStack() as stack:
        urls = [stack.enter_context(served(each, inactivity_timeout_s=2)) for each in TRANSPORTS]
        meters = [stack.enter_context(connect(url)) for url in urls]
        time.sleep(2.3)
        for meter in meters:
            meter.invoke("relay", "remote_disconnect")
            assert meter.read("relay") is False


def test_a_profile_is_not_given_as_unscaled_values(url):
    with connect(url) as meter, pytest.raises(MeterError, match="read it with profile"):
        meter.read("load_profile")


def test_it_works_inside_an_event_loop_and_from_several_threads(url):
    async def inside():
        with connect(url) as meter, ThreadPoolExecutor(4) as pool:
            return set(pool.map(meter.read, ["firmware_version"] * 20))

    assert asyncio.run(inside()) == {b"1.0.0"}


def test_the_package_alone_imports_neither_nodes_nor_protocols():
    program = "import sys, meternet; print({'nodes', 'protocols'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_an_option_of_ciphering_is_never_dropped_for_the_read_only_client(url):
    with connect(url, read_only=True, ciphering="dedicated") as meter:
        assert meter.client == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"password": "12345678", "ciphering": "general"}, "need hls-gmac"),
        ({"security": "none", "invocation_counter": 5}, "need hls-gmac"),
        ({"baud": 300}, "is for a serial port"),
        ({"physical_address": 5}, "is for dlms\\+hdlc"),
    ],
)
def test_an_option_that_could_have_no_effect_is_refused(url, options, message):
    with pytest.raises(ValueError, match=message):
        connect(url, **options)
