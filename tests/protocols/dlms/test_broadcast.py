import re
from contextlib import suppress

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from gurux_dlms import GXByteBuffer, GXDLMSClient, GXDLMSTranslator
from gurux_dlms.AesGcmParameter import AesGcmParameter
from gurux_dlms.enums import Authentication, InterfaceType, Priority, Security, ServiceClass
from gurux_dlms.GXDLMSChippering import GXDLMSChippering
from gurux_dlms.objects import GXDLMSImageTransfer
from hypothesis import given
from hypothesis import strategies as st

from protocols.dlms import broadcast, notification, security
from protocols.dlms.broadcast import REMEMBERED_SENDERS, Receiver
from protocols.dlms.classes import IMAGE_TRANSFER, ImageBlock
from protocols.dlms.errors import (
    DecipheringError,
    LocalProtocolError,
    RemoteProtocolError,
    ReplayError,
)
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys, Protection, ReplayGuard, Sender
from protocols.dlms.wrapper import Frame
from tests.protocols.dlms.script import CLIENT_TITLE, KEYS
from tests.protocols.dlms.strategies import damaged

TARGET = Instance(IMAGE_TRANSFER, Obis(0, 0, 44, 0, 0))
BLOCK = ImageBlock(5, b"abc")
REQUEST = bytes.fromhex("C301 01 0012 00002C0000FF 02 01 0202 0600000005 0903 616263")
OTHER_KEYS = Keys(bytes(16), KEYS.authentication)


def wrapped(apdu):
    return bytes.fromhex("0001 0066 007F") + len(apdu).to_bytes(2) + apdu


def ciphered(title=CLIENT_TITLE, counter=1, keys=KEYS, block=BLOCK):
    return broadcast.encode(TARGET, block, keys, Sender(title, counter))


def protected(**options):
    return wrapped(security.protect(REQUEST, KEYS, Sender(CLIENT_TITLE), **options))


def test_a_clear_block_is_an_unconfirmed_action_from_client_102_to_all_stations():
    assert broadcast.encode(TARGET, BLOCK) == wrapped(REQUEST)
    assert Receiver(TARGET).decode(wrapped(REQUEST), KEYS, allow_clear=True) == BLOCK


def test_a_ciphered_block_is_aes_gcm_with_the_broadcast_bit_in_its_associated_data():
    counter = bytes.fromhex("01234567")
    gcm, associated = AESGCM(KEYS.encryption), b"\x70" + KEYS.authentication
    content = b"\x70" + counter + gcm.encrypt(CLIENT_TITLE + counter, REQUEST, associated)[:-4]
    datagram = wrapped(b"\xdb\x08" + CLIENT_TITLE + bytes((len(content),)) + content)
    assert ciphered(counter=0x01234567) == datagram
    assert Receiver(TARGET).decode(datagram, KEYS) == BLOCK


def test_gurux_makes_the_same_bytes_of_a_full_block_in_clear_and_ciphered():
    block = ImageBlock(0, bytes(range(256)) * 4)
    client = GXDLMSClient(True, 102, 0x7F, Authentication.NONE, None, InterfaceType.WRAPPER)
    client.serviceClass, client.priority = ServiceClass.UN_CONFIRMED, Priority.NORMAL
    transfer = GXDLMSImageTransfer()
    transfer.imageBlockSize = 1024
    ((clear,),) = transfer.imageBlockTransfer(client, bytearray(block.image_block_value), None)
    assert broadcast.encode(TARGET, block) == bytes(clear)

    keys = bytearray(KEYS.encryption), bytearray(KEYS.authentication)
    how = AesGcmParameter(0xDB, bytearray(CLIENT_TITLE), *keys)
    how.security, how.broadcast, how.invocationCounter = Security.AUTHENTICATION_ENCRYPTION, True, 9
    theirs = wrapped(bytes(GXDLMSChippering.encryptAesGcm(how, bytearray(clear[8:]))))
    assert ciphered(counter=9, block=block) == theirs
    assert Receiver(TARGET).decode(theirs, KEYS) == block


def test_guruxs_translator_reads_the_request():
    xml = GXDLMSTranslator().pduToXml(GXByteBuffer(broadcast.encode(TARGET, BLOCK)[8:]))
    values = re.findall(r'Value="(\w+)"', xml)
    assert values == ["01", "0012", "00002C0000FF", "02", "00000005", "616263"]


def test_a_ciphered_block_of_1024_bytes_fits_ipv6s_smallest_mtu():
    assert len(ciphered(block=ImageBlock(2**32 - 1, bytes(1024)))) + 8 + 40 <= 1280


def test_ciphering_needs_a_sender():
    with pytest.raises(LocalProtocolError, match="needs a sender"):
        broadcast.encode(TARGET, BLOCK, KEYS)


def test_associations_and_pushes_refuse_the_broadcast_key():
    apdu = ciphered()[8:]
    for read in (
        lambda: security.unprotect(apdu, KEYS, CLIENT_TITLE, ReplayGuard(), demand=None),
        lambda: security.form_of(apdu),
        lambda: notification.decode(apdu, KEYS),
    ):
        with pytest.raises(DecipheringError, match="0x70 is not unicast"):
            read()


@pytest.mark.parametrize(
    ("datagram", "cause"),
    [
        (wrapped(REQUEST), "not in general-glo-ciphering"),
        (protected(broadcast=True), "not in general-glo-ciphering"),
        (protected(general=True), "0x30 is not broadcast"),
        (protected(general=True, broadcast=True, protection=Protection.ENCRYPTED), "is not auth"),
        (ciphered(keys=OTHER_KEYS), "other keys"),
        (Frame(1, 0x7F, ciphered()[8:]).encode(), "not from 1 to 127"),
        (Frame(102, 1, ciphered()[8:]).encode(), "not from 102 to 1"),
    ],
)
def test_a_broadcast_must_be_addressed_and_ciphered_as_one(datagram, cause):
    with pytest.raises(RemoteProtocolError, match=cause):
        Receiver(TARGET).decode(datagram, KEYS)


@pytest.mark.parametrize(
    ("apdu", "cause"),
    [
        ("C301 01 0012 00002C0000FF 04 01 0F00", "only image_block_transfer"),
        ("C301 01 0012 00002C0001FF 02 01 0202 0600000005 0900", "only image_block_transfer"),
        ("C001 01 0012 00002C0000FF 02 00", "only image_block_transfer"),
        ("C301 41 0012 00002C0000FF 02 01 0202 0600000005 0900", "must be unconfirmed"),
        ("C301 01 0012 00002C0000FF 02 00", "holds no block"),
        ("C301 01 0012 00002C0000FF 02 01 0F00", "holds no block"),
    ],
)
def test_nothing_but_a_block_is_taken(apdu, cause):
    with pytest.raises(RemoteProtocolError, match=cause):
        Receiver(TARGET).decode(wrapped(bytes.fromhex(apdu)), KEYS, allow_clear=True)


def test_each_system_title_and_key_has_a_counter_that_must_rise():
    receiver = Receiver(TARGET)
    receiver.decode(ciphered(counter=7), KEYS)
    for counter in (7, 6):
        with pytest.raises(ReplayError):
            receiver.decode(ciphered(counter=counter), KEYS)
    assert receiver.decode(ciphered(title=bytes(8)), KEYS) == BLOCK
    assert receiver.decode(ciphered(keys=OTHER_KEYS), OTHER_KEYS) == BLOCK


def test_only_authentic_senders_push_out_the_quietest():
    receiver = Receiver(TARGET)
    receiver.decode(ciphered(), KEYS)
    titles = [number.to_bytes(8) for number in range(REMEMBERED_SENDERS)]
    for title in titles:
        with pytest.raises(DecipheringError):
            receiver.decode(ciphered(title, keys=OTHER_KEYS), KEYS)
    for title in titles:
        with pytest.raises(ReplayError):
            receiver.decode(ciphered(), KEYS)
        receiver.decode(ciphered(title), KEYS)
    assert receiver.decode(ciphered(), KEYS) == BLOCK


@given(st.builds(ImageBlock, st.integers(0, 2**32 - 1), st.binary(max_size=1024)))
def test_any_block_comes_back_as_it_was_sent(block):
    for datagram in (broadcast.encode(TARGET, block), ciphered(block=block)):
        assert Receiver(TARGET).decode(datagram, KEYS, allow_clear=True) == block


@given(damaged([REQUEST, ciphered()[8:]]).map(wrapped) | damaged([ciphered()]))
def test_any_bytes_are_the_peers_error_or_a_block(datagram):
    with suppress(RemoteProtocolError):
        assert isinstance(Receiver(TARGET).decode(datagram, KEYS, allow_clear=True), ImageBlock)
    with suppress(RemoteProtocolError):
        assert Receiver(TARGET).decode(datagram, KEYS) == BLOCK
