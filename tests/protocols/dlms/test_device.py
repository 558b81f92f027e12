"""Building a device, its short names, and what it keeps across a restart."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.dlms import axdr, classes, schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.device import CosemObject, LogicalDevice, PhysicalDevice
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis
from protocols.dlms.security import Form, Keys, Sender
from protocols.dlms.short_names import BaseNames, member_at, short_name
from tests.protocols.dlms.devices import (
    AT_ENERGY,
    AT_THING,
    DEDICATED_KEY,
    STORE,
    Raw,
    Register,
    Site,
    Stored,
    logical_device,
)
from tests.protocols.dlms.pair import KEYS, SERVER_TITLE
from tests.protocols.dlms.strategies import damaged
from tests.protocols.dlms.test_server_security import DONE, NEW, activate, transfer

FREE = Obis(0, 128, 9, 9, 9)


class ReadOnly(CosemObject):
    @property
    def value(self):
        raise AssertionError("adding an object must not read it")


@pytest.mark.parametrize(
    ("candidate", "cause"),
    [
        (Stored(STORE, None), "0.0.96.1.4.255 is already the name of an object of class Data"),
        (Stored(classes.CURRENT_ASSOCIATION, None), "is the name of the current association"),
        (
            Stored(Instance(classes.REGISTER, FREE), None),
            "Stored 0.128.9.9.9.255 of class Register lacks the attribute scaler_unit, and lacks "
            "the method reset",
        ),
        (ReadOnly(Instance(classes.DATA, FREE)), "has no setter for the writable attribute value"),
        (Stored(Instance(classes.PROFILE_GENERIC, FREE), None), r"lacks select\(\)"),
        (
            Register(Instance(replace(classes.REGISTER, first_method_offset=8), FREE), None),
            "two members with one short name",
        ),
    ],
)
def test_an_object_that_could_not_be_served_is_not_added(candidate, cause):
    device = logical_device()
    before = dict(device.objects)
    with pytest.raises(LocalProtocolError, match=cause):
        device.add(candidate)
    assert device.objects == before


@pytest.mark.parametrize(
    ("address", "cause"), [(0, "from 1 to 65535, not 0"), (1, "already a logical device at")]
)
def test_a_logical_device_needs_an_address_of_its_own(address, cause):
    with pytest.raises(LocalProtocolError, match=cause):
        Site().physical.add(address, logical_device())


def test_a_logical_device_is_part_of_one_physical_device():
    with pytest.raises(LocalProtocolError, match="already part of"):
        PhysicalDevice().add(1, Site().device)


@pytest.mark.parametrize(
    ("interface", "member", "offset"),
    [
        (classes.ASSOCIATION_LN, classes.ASSOCIATION_LN.attribute(9), 0x40),
        (classes.ASSOCIATION_LN, classes.ASSOCIATION_LN.method("remove_object"), 0x78),
        (classes.ASSOCIATION_SN, classes.ASSOCIATION_SN.method(8), 0x58),
        (classes.SAP_ASSIGNMENT, classes.SAP_ASSIGNMENT.method(1), 0x20),
        (classes.SECURITY_SETUP, classes.SECURITY_SETUP.method(2), 0x30),
    ],
)
def test_a_member_lies_at_the_standards_offset(interface, member, offset):
    assert short_name(0x2000, interface, member) == 0x2000 + offset
    assert member_at(0x2000, interface, 0x2000 + offset) == member
    assert member_at(0x2000, interface, 0x2001 + offset) is None


@settings(max_examples=30)
@given(st.lists(st.sampled_from(list(classes.CLASSES.values())), min_size=1, max_size=12))
def test_each_short_name_means_one_member_and_one_more_object_moves_none(interfaces):
    instances = [Instance(each, Obis(0, 128, 0, 0, e)) for e, each in enumerate(interfaces)]
    names = BaseNames(instances)
    assert BaseNames(instances[:-1]).by_logical_name.items() <= names.by_logical_name.items()
    for instance in instances:
        interface, base_name = instance.interface, names.by_logical_name[instance.logical_name]
        for member in (*interface.all_attributes, *interface.methods):
            assert names.resolve(short_name(base_name, interface, member)) == (instance, member)


def test_objects_beyond_the_last_short_name_get_none_and_the_log_says_so(caplog):
    instances = (Instance(classes.DATA, Obis(0, 128, 0, *n.to_bytes(2))) for n in range(4000))
    device = LogicalDevice((Stored(x, None) for x in instances), {}, Sender(SERVER_TITLE), 1200)
    assert len(device.base_names.by_logical_name) == 1 + (0xFA00 - 0x0100) // 16
    assert "16 objects get none" in caplog.text


def test_an_object_that_is_added_later_gets_a_short_name():
    raw = Raw(short_names=True)
    raw.ask("05 01 02FA08")
    raw.site.device.add(Stored(Instance(classes.DATA, FREE), schema.UNSIGNED.pack(9)))
    base_name = raw.site.device.base_names.by_logical_name[FREE]
    raw.gets(f"05 01 02 {base_name + 8:04X}", "0C 01 00 1109")


def restarted(site):
    fresh = Site(lax=True)
    fresh.device.sender = Sender(b"UNKNOWN!")
    fresh.device.restore(axdr.decode(axdr.encode(site.device.snapshot())))
    return fresh


def test_all_that_clients_changed_survives_a_restart():
    raw, of_16, of_32 = Raw(form=Form()), "000F 0000280002FF", "000F 0000280003FF"
    for request in (
        activate(3),
        f"C301C1 {of_32} 02 01 090141",
        f"C301C1 {of_32} 05 01 0202 1107 0A0141",
        f"C301C1 {of_16} 03 01 0204 120003 1100 09060100010800FF 0202 0100 0100",
        transfer((0, NEW.encryption), (2, NEW.authentication), (3, bytes(16))),
    ):
        raw.gets(request, DONE)
    site = restarted(raw.site)
    assert site.device.sender.system_title == SERVER_TITLE
    assert site.device.sender.next_counter == 7
    assert Raw(site).aare.result == 1
    assert Raw(site, 32, password=b"A").aare.result == 1
    assert Raw(site, 32, password=b"A", user_id=7).aare.result == 0
    Raw(site, 16).gets(f"C001C1 {AT_ENERGY} 02 00", "C401C1 00 06000004D2")
    manager = Raw(site, form=Form(), keys=NEW)
    manager.gets(transfer((0, KEYS.encryption), master_key=bytes(16)), DONE)
    assert site.device.accounts[1].keys == Keys(KEYS.encryption, NEW.authentication)
    assert site.next_counter() == 6


def test_nothing_recorded_before_a_restart_is_accepted_after_it():
    dedicated = {"form": Form(dedicated=True), "dedicated_key": DEDICATED_KEY}
    raw = Raw(**dedicated)
    request = raw.seal(f"C001C1 {AT_THING} 02 00")
    raw.send(request)
    again = Raw(restarted(raw.site), **dedicated)
    assert again.send(request) == [bytes.fromhex("D80106 00000001")]
    again.send(raw.aarq)
    assert again.site.events == [("REPLAY", 1)] * 2


def test_a_restore_never_lowers_the_devices_own_counter():
    site = Site()
    snapshot, site.device.sender.next_counter = site.device.snapshot(), 99
    site.device.restore(snapshot)
    assert site.device.sender.next_counter == 99


def test_logical_devices_that_traded_places_are_restored_to_them():
    def three():
        physical = Site().physical
        physical.add(2, logical_device(b"B"))
        physical.add(3, logical_device(b"C"))
        return physical

    old, new = three(), three()
    old.move(old.members[2], 0)
    old.move(old.members[1], 3)
    for was, fresh in zip(old.members, new.members, strict=True):
        fresh.restore(was.snapshot())
    assert new.devices == {1: new.members[0], 3: new.members[1]}
    assert new.members[2].address == 0


VERSION_1 = bytes.fromhex(
    f"0205 1101 120001 0908{SERVER_TITLE.hex()} 150000000000000064 0101"
    f"020C 120001 090141 0910{NEW.encryption.hex()} 0910{NEW.authentication.hex()} 00 00"
    "0600000029 1603 0100 0100 0100 0100"
)


def test_version_1_of_the_stored_form_opens():
    site = Site(lax=True)
    site.device.restore(axdr.decode(VERSION_1))
    assert (site.next_counter(), site.device.sender.next_counter) == (42, 100)
    assert Raw(site, form=Form(), keys=NEW, password=b"A").aare.result == 0


@pytest.mark.parametrize(
    ("snapshot", "cause"),
    [
        (
            Data(Tag.STRUCTURE, (Data(Tag.UNSIGNED, 2),)),
            "it has version 2, and this release reads 1",
        ),
        (axdr.NULL, "expected structure"),
        (axdr.decode(VERSION_1.replace(b"\x0c\x12\0\1", b"\x0c\x12\0\2")), "it knows client 2"),
    ],
)
def test_a_state_that_does_not_fit_is_named_as_such(snapshot, cause):
    with pytest.raises(ValueError, match=f"cannot be restored: {cause}"):
        Site().device.restore(snapshot)


@settings(max_examples=150)
@given(damaged([VERSION_1]))
def test_a_damaged_state_is_taken_whole_or_not_at_all(octets):
    device = Site().device
    before = device.snapshot()
    try:
        device.restore(axdr.decode(octets))
    except (ValueError, RemoteProtocolError):
        expected = before
    else:
        expected = Site().device
        expected.restore(device.snapshot())
        expected = expected.snapshot()
    assert device.snapshot() == expected
