"""The meter's objects, called as the server calls them."""

import pytest

from nodes.messages import Identity, MeterConfig
from nodes.meter import defaults
from nodes.meter.image_transfer import ImageTransfer, Timings
from nodes.meter.model import Model
from nodes.meter.objects import Clock, DisconnectControl
from protocols.dlms import axdr
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import ImageBlock, ImageHeader
from protocols.dlms.errors import Refusal
from tests.nodes.bench import LOOPBACK, image_of, in_loop

IMAGE, DIGEST = image_of(2500)  # Blocks of 1,024, 1,024 and 484 bytes.


def new_model():
    return Model(MeterConfig(Identity("meter", 1, LOOPBACK, 7)), Timings(), lambda image: None)


def receiving(*numbers, image=IMAGE, timings=None):
    activated = []
    transfer = ImageTransfer(defaults.IMAGE_TRANSFER, timings or Timings(), activated.append)
    transfer.image_transfer_initiate(ImageHeader(b"2", len(image)))
    for number in numbers:
        transfer.image_block_transfer(
            ImageBlock(number, image[number * 1024 : (number + 1) * 1024])
        )
    return transfer, activated


def test_the_meter_has_the_objects_that_clients_are_told_of_and_serves_all_they_declare():
    objects = new_model().device.objects
    assert set(map(str, defaults.OBJECTS.keys() - objects.keys())) == {"0.0.40.0.0.255"}
    for name, each in objects.items():
        assert each.interface == defaults.OBJECTS[name].interface
        assert each.get(1) == Data(Tag.OCTET_STRING, bytes(name))
        for attribute in each.interface.attributes:
            if attribute.name != "secret":
                assert axdr.encode(each.get(attribute.index))
        assert all(callable(getattr(each, method.name)) for method in each.interface.methods)


@pytest.mark.parametrize(
    "data",
    [
        Data(Tag.OCTET_STRING, bytes(65_537)),
        Data(Tag.VISIBLE_STRING, "x" * 65_537),
        Data(Tag.UTF8_STRING, "ä" * 32_769),
        Data(Tag.ARRAY, ()),
    ],
    ids=lambda data: str(data.tag),
)
def test_a_device_id_refuses_what_is_too_long_or_no_identifier(data):
    serial_number = new_model().device.objects[defaults.SERIAL_NUMBER.logical_name]
    with pytest.raises(Refusal, match="type-unmatched"):
        serial_number.set(2, data)
    assert serial_number.get(2) == Data(Tag.OCTET_STRING, b"MNT00000001")


def test_blocks_may_come_in_any_order_and_the_bitmap_shows_them():
    transfer, _ = receiving(2, 0, 2)
    assert transfer.image_transferred_blocks_status == "101"
    assert transfer.image_first_not_transferred_block_number == 1
    with pytest.raises(Refusal):
        transfer.image_verify(0)
    assert transfer.image_transfer_status == 4
    transfer.image_block_transfer(ImageBlock(1, IMAGE[1024:2048]))
    assert transfer.image_transfer_status == 1
    transfer.image_verify(0)
    assert transfer.image_transfer_status == 3
    assert transfer.image_to_activate_info == ((2532, b"2", bytes.fromhex(DIGEST)),)


@pytest.mark.parametrize(
    ("number", "size"), [(0, 1023), (0, 1025), (2, 1024), (3, 0), (2**32 - 1, 1)]
)
def test_a_block_of_the_wrong_size_or_number_is_refused(number, size):
    transfer, _ = receiving()
    with pytest.raises(Refusal, match="other-reason"):
        transfer.image_block_transfer(ImageBlock(number, bytes(size)))
    assert transfer.image_transferred_blocks_status == "000"


def test_initiating_again_starts_afresh():
    transfer, _ = receiving(0, 1, 2)
    transfer.image_verify(0)
    transfer.image_transfer_initiate(ImageHeader(b"2", len(IMAGE)))
    assert (transfer.image_transferred_blocks_status, transfer.image_to_activate_info) == (
        "000",
        (),
    )


def test_a_block_changed_after_verification_cannot_be_activated():
    transfer, activated = receiving(0, 1, 2)
    transfer.image_verify(0)
    transfer.image_block_transfer(ImageBlock(0, bytes(1024)))
    with pytest.raises(Refusal):
        transfer.image_activate(0)
    assert (transfer.image_transfer_status, activated) == (7, [])


def test_activation_verifies_by_itself_acts_once_and_shuts_out_changes_until_the_reboot():
    transfer, activated = receiving(0, 1, 2)
    transfer.image_activate(0)
    transfer.image_activate(0)
    assert (transfer.image_transfer_status, len(activated)) == (6, 1)
    with pytest.raises(Refusal, match="temporary-failure"):
        transfer.image_transfer_initiate(ImageHeader(b"3", 100))
    transfer.booted()
    assert (transfer.image_transfer_status, transfer.image_to_activate_info) == (6, ())
    with pytest.raises(Refusal, match="object-unavailable"):
        transfer.image_activate(0)


@pytest.mark.parametrize(
    ("timings", "method", "status"),
    [(Timings(verify_s=600), "image_verify", 2), (Timings(install_s=600), "image_activate", 5)],
)
@in_loop
async def test_a_slow_meter_shows_that_it_is_at_work(timings, method, status):
    transfer, _ = receiving(0, 1, 2, timings=timings)
    for _ in range(2):
        with pytest.raises(Refusal, match="temporary-failure"):
            getattr(transfer, method)(0)
        assert transfer.image_transfer_status == status


def test_disabling_drops_the_transfer():
    transfer, _ = receiving(0)
    transfer.set(5, Data(Tag.BOOLEAN, False))
    assert (transfer.image_transfer_status, transfer.image_transferred_blocks_status) == (0, "")
    with pytest.raises(Refusal, match="read-write-denied"):
        transfer.image_transfer_initiate(ImageHeader(b"2", 100))


@pytest.mark.parametrize("size", [0, 1, 992, 993, 16 * 1024 * 1024])
def test_a_payload_of_any_size_up_to_16_mib_verifies(size):
    image, digest = image_of(size)
    transfer, _ = receiving(*range(-(-len(image) // 1024)), image=image)
    transfer.image_verify(0)
    assert transfer.image_to_activate_info[0].signature.hex() == digest


@pytest.mark.parametrize(("mode", "state"), [(1, 2), (2, 1), (3, 2), (4, 1), (5, 2), (6, 2)])
def test_the_control_mode_decides_where_a_remote_reconnection_leads(mode, state):
    relay = DisconnectControl(defaults.RELAY)
    relay.set(4, Data(Tag.ENUM, mode))
    relay.invoke(1, None)
    assert relay.control_state == 0
    relay.invoke(2, Data(Tag.INTEGER, 0))
    assert (relay.control_state, relay.output_state) == (state, state == 1)


def test_in_mode_0_the_relay_stays_connected():
    relay = DisconnectControl(defaults.RELAY)
    relay.set(4, Data(Tag.ENUM, 0))
    with pytest.raises(Refusal):
        relay.invoke(1, None)
    assert relay.output_state


@pytest.mark.parametrize(
    "octets",
    [
        "FFFF FF FF FF FF FF FF FF 8000 FF",
        "07EE 02 1E FF 00 00 00 00 8000 FF",
        "07EE 01 01 FF 00 00 00 00 7FFF FF",
        "270F 0C 1F FF 17 3B 3B 63 02D0 FF",
        "0001 01 01 FF 00 00 00 00 FD30 FF",
    ],
    ids=["unspecified", "30 February", "deviation", "end of time", "start of time"],
)
def test_the_clock_refuses_a_time_that_it_cannot_keep(octets):
    with pytest.raises(Refusal):
        Clock(defaults.CLOCK).set(2, Data(Tag.OCTET_STRING, bytes.fromhex(octets)))
