"""What holds whatever happens to a meter, in whatever order."""

import tempfile
from contextlib import closing, contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.messages import ClockConfig
from nodes.meter import defaults
from protocols.dlms import axdr, classes, schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.errors import Refusal
from protocols.dlms.xdlms import Selection
from tests.nodes.meter.rig import (
    DAY,
    EXTENSION,
    Host,
    energies,
    everything,
    new_model,
    now_of,
    rows,
    structure,
    value,
)
from tests.protocols.dlms import strategies


@contextmanager
def host_and_folder():
    with pytest.MonkeyPatch.context() as monkeypatch, tempfile.TemporaryDirectory() as folder:
        yield Host(monkeypatch), Path(folder)


def step(name, values):
    return st.tuples(st.just(name), values)


spans = st.integers(1, 20) | st.integers(1, 5000) | st.integers(1, 100_000)
steps = st.one_of(
    step("wait", spans),
    step("wait", spans),
    step("host back", spans),
    step("clock", spans | spans.map(lambda span: -span)),
    step("zone", st.integers(-56, 48).map(lambda quarters: 15 * quarters)),
    step("relay", st.booleans()),
    step("restart", st.none()),
)
PERIOD_S = 1800


def apply(model, name, amount):
    if name == "clock":
        model.metering.set_clock(model.metering.now().clock_s + amount)
    elif name == "zone":
        model.clock.time_zone = amount
    elif name == "relay":
        model.relay.invoke(2 if amount else 1, None)


@settings(max_examples=40)
@given(st.sampled_from(["residential", "industrial", "solar"]), st.lists(steps, max_size=12))
def test_a_meter_that_is_left_alone_and_restarted_agrees_with_one_that_is_watched(kind, story):
    """The watched one is read at each boundary, and those readings are the rows expected."""
    options = {"consumption": kind, "capture_period_s": PERIOD_S}
    with host_and_folder() as (host, folder):
        alone, watched = new_model(state=folder, **options), new_model(**options)
        readings, seen = [energies(watched)], []
        for name, amount in story:
            left = amount if name == "wait" else 0
            while left:
                now = now_of(watched)
                to_boundary = PERIOD_S - (now.minute * 60 + now.second) % PERIOD_S
                host.wait(passed := min(left, to_boundary))
                left -= passed
                readings.append(energies(watched))
                if passed == to_boundary:
                    seen.append((now_of(watched), *readings[-1]))
                flowing = value(watched, defaults.CURRENT) > 0
                assert flowing == watched.relay.output_state
                assert flowing or readings[-1] == readings[-2]
            alone.commit()
            if name == "host back":
                host.wait(-amount)
            if name == "restart":
                alone.close()
                alone = new_model(state=folder, **options)
            for model in (alone, watched):
                apply(model, name, amount)
            alone.commit()
            readings.append(energies(watched))
        with closing(alone):
            profile = [(row.time, *row[2:]) for row in rows(alone)]
            assert profile == [(row.time, *row[2:]) for row in rows(watched)]
            assert energies(alone) == readings[-1]
            assert value(alone, defaults.MAXIMUM_DEMAND) == value(watched, defaults.MAXIMUM_DEMAND)
        # A boundary that a small step back brings again has its row from the first time.
        assert {each[0] for each in seen} <= {row[0] for row in profile}
        if not {"clock", "host back"} & {name for name, _ in story}:
            assert profile[96:] == seen
        for totals in (readings, [*(row[1:] for row in profile), readings[-1]]):
            assert all(x <= y for a, b in pairwise(totals) for x, y in zip(a, b, strict=True))


def tagged(tag, values):
    return values.map(lambda each: Data(tag, each))


def field(*usual, size=1):
    unspecified = b"\x80\x00" if size == 2 and min(usual) < 0 else b"\xff" * size
    chosen = [each.to_bytes(size, signed=each < 0) for each in usual]
    return st.sampled_from([*chosen, *chosen, *chosen, unspecified])


date_times = st.tuples(
    field(0, 1, 1900, 2030, 2030, 8999, 9999, size=2),
    *(field(1, 2, 6, 12, 0xFE), field(1, 12, 29, 31, 0xFD, 0xFE), field(0, 1, 7)),
    *(field(0, 2, 23), field(0, 59), field(0, 59), field(0, 99)),
    field(-1439, -120, 0, 840, 1440, size=2),
    field(0, 0x80),
).map(lambda fields: Data(Tag.OCTET_STRING, b"".join(fields)))
columns = st.builds(
    lambda instance, *indices: classes.profile_generic.CAPTURE_OBJECT.pack(
        (instance.interface.class_id, instance.logical_name, *indices)
    ),
    st.sampled_from([defaults.CLOCK, defaults.ENERGY])
    | st.sampled_from([*defaults.OBJECTS.values()]),
    st.sampled_from([2, 2, 2, 2, 3, 5, 0]),
    st.sampled_from([0, 0, 0, 0, 0, 1]),
)


def well_typed(declared):
    if declared is schema.DATE_TIME:
        return date_times
    if declared is classes.profile_generic.CAPTURE_OBJECT:
        return columns
    match declared:
        case schema.Simple(tag) if tag in (Tag.ENUM, Tag.DOUBLE_LONG_UNSIGNED, Tag.LONG_UNSIGNED):
            return tagged(tag, st.integers(0, 7) | strategies.SIMPLE[tag])
        case schema.Simple(tag):
            return tagged(tag, strategies.SIMPLE[tag])
        case schema.Enumeration(members):
            return tagged(Tag.ENUM, st.sampled_from([*map(int, members)]))
        case schema.Array(element):
            return tagged(Tag.ARRAY, st.lists(well_typed(element), max_size=3).map(tuple))
        case schema.Structure(_, members):
            return st.builds(structure, *map(well_typed, members))
    return date_times | strategies.data


SELECTORS = {
    1: classes.profile_generic.RANGE_DESCRIPTOR,
    2: classes.profile_generic.ENTRY_DESCRIPTOR,
    3: schema.CHOICE,
}


def requests_to(instance):
    interface = instance.interface
    members = [
        *(("set", each.index, each.type) for each in interface.attributes),
        *(("invoke", each.index, each.parameter) for each in interface.methods),
        *(("select", *each) for each in SELECTORS.items() if interface.class_id == 7),
    ]
    return st.one_of(
        st.tuples(st.just(service), st.just(index), arguments)
        for service, index, declared in members
        for arguments in (well_typed(declared), well_typed(declared), strategies.data)
    )


@pytest.mark.parametrize(
    "instance",
    [
        defaults.CLOCK,
        defaults.LOAD_PROFILE,
        defaults.EVENT_LOG,
        defaults.RELAY,
        defaults.RELAY_TRIGGER,
        defaults.IMAGE_TRANSFER,
        defaults.SERIAL_NUMBER,
        defaults.ENERGY,
        defaults.MAXIMUM_DEMAND,
    ],
    ids=lambda instance: str(instance.logical_name),
)
def test_any_request_is_taken_or_refused_and_the_meter_can_still_be_read_and_restored(instance):
    options = {
        "capture_period_s": DAY,
        "clock": ClockConfig(daylight_saving="eu"),
        "extension": EXTENSION,
    }
    rich = instance.interface.class_id in (7, 8)

    @settings(max_examples=20 if rich else 4)
    @given(st.lists(requests_to(instance), min_size=10, max_size=20))
    def check(requests):
        with host_and_folder() as (host, folder):
            with closing(new_model(state=folder, **options)) as model:
                target = model.device.objects[instance.logical_name]
                for service, index, data in requests:
                    host.wait(3)
                    with suppress(Refusal):
                        if service == "select":
                            axdr.encode(target.select(2, Selection(index, data)))
                        else:
                            getattr(target, service)(index, data)
                model.commit()
                before = everything(model)
            with closing(new_model(state=folder, **options)) as model:
                changed = {key[1] for key, _ in everything(model).items() - before.items()}
        assert changed <= {"0.0.99.98.0.255", "0.0.96.11.0.255"}

    check()
