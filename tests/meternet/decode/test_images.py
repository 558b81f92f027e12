"""Images are rebuilt from their blocks, and what cannot be rebuilt is told."""

import hashlib

import pytest

from meternet.decode.keyring import Keyring
from nodes.meter.defaults import BROADCAST_KEYS
from protocols.dlms import broadcast
from protocols.dlms.security import Sender
from tests.meternet.decode.wire import IMAGES, Talk, block_of, image_of

IMAGE, DIGEST = image_of(3500)
OTHER_IMAGE, OTHER_DIGEST = image_of(3500, seed=1)


def images(wire, *arguments, **options):
    return [line for line in wire.lines(*arguments, **options) if line.kind == "image"]


def digests(wire):
    return [(line.details["meter"], line.details["image_sha256"]) for line in images(wire)]


def cast(link, image, listeners):
    """`listeners` has the numbers of the blocks that each meter gets."""
    sender = Sender(b"SENDER01")
    for number in range(4):
        link.send(0, broadcast.encode(IMAGES, block_of(image, number), BROADCAST_KEYS, sender))
        for talk in (talk for talk, numbers in listeners.items() if number in numbers):
            transfer = talk.site.device.objects[IMAGES.logical_name]
            transfer.image_block_transfer(block_of(image, number))


def test_interleaved_and_resumed_transfers_each_give_their_own_image(wire):
    first, second = Talk(wire.tcp(1)), Talk(wire.udp(2))
    first.initiate(IMAGE)
    second.initiate(OTHER_IMAGE)
    for number in 3, 1, 1:
        first.send_blocks(IMAGE, [number])
        second.send_blocks(OTHER_IMAGE, [number])
    first = Talk(wire.tcp(1), site=first.site)
    for talk, image in (first, IMAGE), (second, OTHER_IMAGE):
        talk.send_blocks(image, [0, 2])
        talk.verify()
    first.push(OTHER_IMAGE)
    assert digests(wire) == [
        ("meter-1", DIGEST),
        ("meter-2", OTHER_DIGEST),
        ("meter-1", OTHER_DIGEST),
    ]
    assert images(wire)[0].text == f"2.0.0, 3,532 bytes, verified, SHA-256 {DIGEST}"


def test_a_broadcast_counts_only_for_the_meters_that_confirm_it_or_are_repaired(wire):
    lucky, repaired, abandoned = talks = [Talk(wire.tcp(n)) for n in (1, 2, 3)]
    for talk in talks:
        talk.initiate(IMAGE)
    cast(wire.udp(9), IMAGE, {lucky: range(4), repaired: [0, 3], abandoned: [1]})
    for talk in talks:
        talk.get(IMAGES, "image_transferred_blocks_status")
    repaired.send_blocks(IMAGE, [1, 2])
    repaired.verify()
    assert digests(wire) == [("meter-2", DIGEST), ("meter-1", DIGEST), ("meter-3", None)]
    _, unverified, incomplete = images(wire)
    assert "not seen verified" in unverified.text
    assert incomplete.text.endswith("the meter confirmed 1 block of 4")
    assert incomplete.marks == ("incomplete",)


def test_of_two_broadcasts_at_once_neither_is_guessed(wire):
    talk = Talk(wire.tcp())
    talk.initiate(IMAGE)
    cast(wire.udp(8, 4061), IMAGE, {talk: range(4)})
    cast(wire.udp(9, 4061), OTHER_IMAGE, {})
    talk.verify()
    (line,) = images(wire)
    assert line.details["image_sha256"] is None
    assert "which of several broadcasts" in line.text


def test_a_broadcast_from_before_the_transfer_is_no_part_of_it(wire):
    cast(wire.udp(9), OTHER_IMAGE, {})
    talk = Talk(wire.tcp())
    talk.initiate(IMAGE)
    unseen = len(wire.packets)
    cast(wire.udp(9), IMAGE, {talk: range(4)})
    del wire.packets[unseen:]
    talk.verify()
    assert digests(wire) == [("meter-1", None)]


def test_the_digest_is_computed_and_not_copied_from_the_images_end(wire):
    altered = b"\0" + IMAGE[1:]
    Talk(wire.tcp()).push(altered)
    (line,) = images(wire)
    assert (line.details["image_sha256"], line.details["verified"]) == (None, False)
    assert line.details["whole_sha256"] == hashlib.sha256(altered).hexdigest()
    assert DIGEST not in line.text


@pytest.mark.parametrize(
    ("missing", "words"),
    [(slice(8, 10), "the capture lacks blocks"), (slice(6, 8), "lacks the start of the transfer")],
)
def test_a_transfer_of_which_the_capture_lacks_a_part_is_incomplete(wire, missing, words):
    Talk(wire.tcp()).push(IMAGE)
    del wire.packets[missing]
    (line,) = images(wire)
    assert (line.details["complete"], line.details["image_sha256"]) == (False, None)
    assert words in line.text


def test_a_later_transfer_whose_start_is_missing_is_not_mixed_with_the_last(wire):
    talk = Talk(wire.tcp())
    talk.push(IMAGE)
    unseen = len(wire.packets)
    talk.push(OTHER_IMAGE)
    del wire.packets[unseen : unseen + 4]
    assert [line.details["complete"] for line in images(wire)] == [True, False]


def test_a_block_that_the_meter_refuses_is_left_out(wire):
    talk = Talk(wire.tcp())
    talk.initiate(IMAGE)
    talk.send_blocks(IMAGE, range(4))
    talk.send_blocks(b"too short", [0])
    talk.verify()
    assert digests(wire) == [("meter-1", DIGEST)]


def test_images_are_written_without_their_digest_under_safe_new_names(wire, tmp_path):
    wire.names[wire.host(1)] = "../=meter"
    talk, folder = Talk(wire.tcp()), tmp_path / "images"
    talk.push(IMAGE, b"/etc/x")
    talk.push(OTHER_IMAGE, b"/etc/x")
    folder.mkdir()
    (folder / "__meter__etc_x.bin").write_text("mine")
    files = [line.details["file"] for line in images(wire, images=folder)]
    assert files == [str(folder / f"__meter__etc_x_{n}.bin") for n in (2, 3)]
    written = [path.read_bytes() for path in sorted(folder.iterdir())]
    assert written == [b"mine", IMAGE[:-32], OTHER_IMAGE[:-32]]


def test_with_keys_that_were_given_the_test_broadcast_key_is_not_used_in_silence(wire):
    cast(wire.udp(9), IMAGE, {})
    assert not any(line.marks for line in wire.lines(Keyring(is_given=True)))
    assert wire.decoder.notes == ["4 messages deciphered with the test broadcast key"]
