"""Memory stays bounded, however long a capture is and whatever it claims."""

import tracemalloc
from collections import Counter

from meternet.decode import traffic
from meternet.decode.decoder import Decoder
from protocols.dlms import xdlms
from protocols.dlms.classes import ImageBlock, ImageHeader
from tests.meternet.decode.wire import IMAGES, image_of

MIB = 2**20


def call(link, name, value):
    parameter = IMAGES.interface.method(name).parameter.pack(value)
    link.apdu(0, xdlms.encode(xdlms.ActionRequestNormal(0xC1, IMAGES.method(name), parameter)))
    link.apdu(1, "C701C1 00 00")


def peak_of(path):
    """The most memory that decoding took, the images' lines, and the notes."""
    decoder = Decoder(path)
    tracemalloc.start()
    try:
        images = Counter(x.details["image_sha256"] for x in decoder if x.kind == "image")
        return tracemalloc.get_traced_memory()[1], images, decoder.notes
    finally:
        tracemalloc.stop()


def test_a_thousand_interleaved_images_are_not_held_in_memory(wire):
    size = 16_000
    images = {wire.udp(n): image_of(2 * size - 32, seed=n) for n in range(1, 1001)}
    for link in images:
        call(link, "image_transfer_initiate", ImageHeader(b"1", 2 * size))
    for number in 1, 0:
        for link, (image, _) in images.items():
            call(link, "image_block_transfer", ImageBlock(number, image[number * size :][:size]))
    peak, digests, _ = peak_of(wire.save())
    assert digests == Counter(digest for _, digest in images.values())
    assert peak < 1000 * 2 * size / 2


def test_an_image_that_claims_gigabytes_takes_none(wire):
    link = wire.tcp()
    call(link, "image_transfer_initiate", ImageHeader(b"1", 2**32 - 1))
    call(link, "image_block_transfer", ImageBlock(2**32 - 1, b"x"))
    peak, digests, _ = peak_of(wire.save())
    assert digests == {None: 1}
    assert peak < 2 * MIB


def test_unfinished_messages_are_given_up_when_together_they_pass_the_limit(wire, monkeypatch):
    monkeypatch.setattr(traffic, "MAX_HELD_BYTES", MIB)
    monkeypatch.setattr(traffic, "_CHECK_BYTES", MIB // 4)
    for meter in range(1, 151):
        wire.tcp(meter, mss=60_000).send(1, bytes.fromhex("000100010001FFFF C4") + bytes(50_000))
    peak, _, notes = peak_of(wire.save())
    assert peak < 150 * 50_000 / 2
    assert "given up to keep within the memory limit" in notes[-1]
