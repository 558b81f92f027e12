"""What users add: declared objects, and the extension that the manual shows."""

from dataclasses import replace

import pytest

from nodes.messages import DeclaredObject
from nodes.meter import defaults
from nodes.meter.objects import data
from nodes.metering.errors import BadInput
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.errors import Refusal
from protocols.dlms.obis import Obis
from protocols.dlms.schema import UNSIGNED
from protocols.dlms.units import ScalerUnit
from tests.nodes.meter.rig import DAY, EXTENSION, cells, new_model, structure, time_of

LABEL = DeclaredObject(Obis(0, 0, 96, 14, 0), Data(Tag.VISIBLE_STRING, "T1"))
LIMIT = DeclaredObject(Obis(0, 0, 17, 0, 0), Data(Tag.FLOAT32, 9.5), True, ScalerUnit(3, 27))


def test_declared_objects_keep_their_type_and_access():
    objects = new_model(objects=(LABEL, LIMIT)).device.objects
    label, limit = objects[LABEL.logical_name], objects[LIMIT.logical_name]
    assert (label.interface.class_id, label.get(2)) == (1, LABEL.value)
    with pytest.raises(Refusal, match="read-write-denied"):
        label.set(2, LABEL.value)
    with pytest.raises(Refusal, match="type-unmatched"):
        limit.set(2, Data(Tag.UNSIGNED, 4))
    limit.set(2, Data(Tag.FLOAT32, 4.0))
    assert (limit.interface.class_id, limit.get(2).value) == (3, 4)
    assert limit.get(3) == structure(Data(Tag.INTEGER, 3), Data(Tag.ENUM, 27))
    limit.invoke(1, None)
    assert limit.get(2) == Data(Tag.FLOAT32, 0.0)


def test_a_declared_object_cannot_take_the_name_of_another():
    with pytest.raises(BadInput, match=r"1\.0\.1\.8\.0\.255 is already the name"):
        new_model(objects=(replace(LABEL, logical_name=defaults.ENERGY.logical_name),))


def test_an_own_profile_shows_own_objects_as_they_were_at_each_midnight(host):
    model, twin = new_model(extension=EXTENSION), new_model()
    wallet = model.device.objects[Obis(0, 128, 1, 0, 0)]
    expected = []
    host.now = host.now.replace(hour=0, minute=0, second=0)
    for day in range(3):
        host.wait(DAY)
        expected.append((host.now, 200 + round(twin.metering.flow().amperes * 10), 5 * day))
        assert wallet.invoke(1, Data(Tag.LONG, 5)) == Data(Tag.LONG, 5 * day + 5)
    profile = cells(model.device.objects[Obis(1, 0, 99, 2, 0)].get(2))
    assert [(time_of(time), *rest) for time, *rest in profile[-3:]] == expected


def test_a_second_logical_device_never_shares_a_nonce_or_a_name_with_the_first():
    first, second = new_model(extension=EXTENSION).physical.devices.values()
    name = defaults.LOGICAL_DEVICE_NAME.logical_name
    assert first.sender.take_counter() < second.sender.take_counter()
    assert (second.address, second.objects[name].get(2).value) == (2, b"MNT0000200000001")


def test_an_own_object_that_fails_leaves_a_gap_in_its_column_and_one_line_in_the_log(host, caplog):
    model, values = new_model(), [1]
    broken = model.add(data("0.128.0.0.0.255", UNSIGNED, lambda: values[0]))
    profile = model.add_profile("1.0.99.2.0.255", [broken, "0.0.96.11.0.255"], DAY)
    values.clear()
    assert cells(profile.get(2)) == [(None, 2), (None, 2)]
    assert caplog.text.count("cannot read 0.128.0.0.0.255") == 1


HEAD = """\
from nodes.meter.objects import Stored, data, register
from protocols.dlms.schema import UNSIGNED
def extend(model):
    """


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def extend(model:\n    pass\n", ":1: SyntaxError: '(' was never closed"),
        ("\nimport no_such_module", ":2: ModuleNotFoundError: No module named 'no_such_module'"),
        ("extend = 1", ": an extension must define the function extend(model)"),
        ("async def extend(model): pass", ":1: extend(model) must be a plain function"),
        ("def extend(): pass", ": TypeError: extend() takes 0 positional arguments"),
        ("x = 1\0", "null bytes"),
        (HEAD + "raise SystemExit", ":4: SystemExit"),
        (HEAD + "model.add(7)", ":4: LocalProtocolError: expected a CosemObject, not 7"),
        (HEAD + "model.add(data('1.8.0', UNSIGNED, 1))", ":4: ValueError: '1.8.0' is not an OBIS"),
        (HEAD + "model.add(data('1.0.1.8.0.255', UNSIGNED, 1))", "is already the name"),
        (HEAD + "model.add(data('1.1.1.1.1.1', UNSIGNED, 256))", "value of 1.1.1.1.1.1: cannot"),
        (HEAD + "register('1.1.1.1.1.1', UNSIGNED, 1, 'kWh')", "COSEM has no unit 'kWh'"),
        (HEAD + "data('1.1.1.1.1.1', UNSIGNED, int, writable=True).set(2, 0)", "cannot be written"),
        (HEAD + "model.add_profile('1.1.1.1.1.1', ['2.2.2.2.2.2'], 60)", "no object 2.2.2.2.2.2"),
        (HEAD + "model.add_profile('1.1.1.1.1.1', [model.clock], 0.5)", "a period is whole"),
        (HEAD + "model.add_profile('1.1.1.1.1.1', [model.event_log], 1)", "cannot be captured"),
        (HEAD + "model.add_logical_device(1, [])", "already a logical device at address 1"),
    ],
    ids=lambda each: each[-40:].replace("\0", ""),
)
def test_a_broken_extension_stops_the_meter_with_file_line_and_cause(tmp_path, source, message):
    path = tmp_path / "mine.py"
    path.write_text(source)
    with pytest.raises(BadInput) as raised:
        new_model(extension=path, state=tmp_path / "state")
    assert str(raised.value).startswith(str(path))
    assert message in str(raised.value)
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_extension_is_named(tmp_path):
    with pytest.raises(BadInput, match=r"mine\.py: cannot read the extension: No such file"):
        new_model(extension=tmp_path / "mine.py")
