"""Each service, kind of referencing and form of ciphering, with gurux-dlms as the client."""

import pytest
from gurux_dlms import GXWriteItem
from gurux_dlms.enums import Conformance, DataType
from gurux_dlms.objects import GXDLMSData

from tests.protocols.dlms.devices import ENERGY, LONG, STORE, Site
from tests.protocols.dlms.gurux_in_memory import Denied, Gurux

READ_WRITE_DENIED = 3
AT_STORE, AT_ENERGY, AT_THING = "0.0.96.1.4.255", "1.0.1.8.0.255", "0.128.1.2.3.255"
BY_EITHER_NAME = pytest.mark.parametrize("short_names", [False, True], ids=["ln", "sn"])


def holding(data, octets):
    data.value = bytearray(octets)
    data.setDataType(2, DataType.OCTET_STRING)
    return data


@pytest.mark.parametrize(
    ("short_names", "general", "dedicated", "tags"),
    [
        (False, False, False, "C8 CC  C9 CD  CB CF"),
        (False, False, True, "D0 D4  D1 D5  D3 D7"),
        (False, True, False, "DB DB  DB DB  DB DB"),
        (False, True, True, "DC DC  DC DC  DC DC"),
        (True, False, False, "05 0C  06 0D  06 0D"),
    ],
)
def test_client_1_reads_writes_and_invokes_and_is_answered_in_its_own_form(
    short_names, general, dedicated, tags
):
    site = Site(lax=short_names)
    peer = Gurux(site, short_names=short_names, general=general, dedicated=dedicated)
    objects = peer.objects()
    assert peer.read(objects[AT_ENERGY], 2) == 1234
    peer.write(holding(objects[AT_STORE], b"new"), 2)
    peer.reset(objects[AT_ENERGY])
    assert (site.value(STORE), site.value(ENERGY)) == (b"new", 0)
    pairs = zip(peer.requests[-3:], peer.answers[-3:], strict=True)
    assert bytes(apdu[0] for pair in pairs for apdu in pair) == bytes.fromhex(tags)
    peer.release()
    assert peer.answers[-1][0] == 0x63


@BY_EITHER_NAME
def test_client_32_reads_all_that_is_listed_as_readable_and_changes_nothing(short_names):
    site = Site()
    peer = Gurux(site, 32, short_names=short_names)
    objects, before = peer.objects(), site.device.snapshot()
    assert len(objects) == 10
    for each in objects.values():
        for index in range(1, each.getAttributeCount() + 1):
            if (each.objectType, index) == (15, 7):
                with pytest.raises(Denied, match=f"^{READ_WRITE_DENIED}$"):
                    peer.raw(each, index)
            else:
                peer.raw(each, index)
                assert peer.answers[-1].startswith((b"\xc4\x01\xc1\0", b"\xc4\x02", b"\x0c\1\0"))
    with pytest.raises(Denied, match=f"^{READ_WRITE_DENIED}$"):
        peer.write(holding(objects[AT_STORE], b"new"), 2)
    with pytest.raises(Denied, match=f"^{READ_WRITE_DENIED}$"):
        peer.reset(objects[AT_ENERGY])
    assert (site.value(STORE), site.value(ENERGY), site.device.snapshot()) == (LONG, 1234, before)


@BY_EITHER_NAME
@pytest.mark.parametrize("address", [1, 32])
def test_a_list_is_read_in_one_request(short_names, address):
    peer = Gurux(Site(lax=True), address, short_names=short_names)
    objects = peer.objects()
    wanted = [(objects[AT_ENERGY], 2), (objects[AT_STORE], 2), (objects[AT_THING], 2)]
    (requests,) = peer.client.readList(wanted)
    energy, stored, thing = peer.run(requests).value
    assert (energy, bytes(stored), thing) == (1234, LONG, 7)


def test_a_list_is_written_in_one_request():
    site = Site()
    peer = Gurux(site)
    store, thing = holding(GXDLMSData(AT_STORE), b"a"), holding(GXDLMSData(AT_THING), b"b")
    items = [GXWriteItem(), GXWriteItem()]
    for item, target in zip(items, (store, thing), strict=True):
        item.target, item.index = target, 2
        # gurux calls a method that its items lack.
        item.getDataType = lambda: DataType.OCTET_STRING
    peer.run(peer.client.writeList(items))
    assert site.value(STORE) == b"a"
    assert bytes(peer.raw(thing, 2)) == b"b"


@pytest.mark.parametrize("general", [False, True])
def test_long_values_pass_in_each_services_own_blocks(general):
    site = Site(pdu=200)
    peer, reversed_ = Gurux(site, general=general), LONG[::-1]
    peer.write(holding(GXDLMSData(AT_STORE), reversed_), 2)
    assert site.value(STORE) == reversed_
    assert bytes(peer.raw(GXDLMSData(AT_STORE), 2)) == reversed_
    assert max(map(len, peer.answers)) <= 200


def test_a_short_name_client_that_knows_no_blocks_gets_a_long_value_whole():
    peer = Gurux(Site(), 32, short_names=True)
    assert bytes(peer.raw(peer.objects()[AT_STORE], 2)) == LONG
    assert len(peer.answers[-1]) > len(LONG)


def test_a_short_name_client_that_knows_blocks_gets_them():
    also = Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
    peer = Gurux(Site(), 32, short_names=True, also=also)
    # gurux joins the blocks, but leaves their count of results and choice of data undecoded.
    joined = peer.run(peer.client.read(peer.objects()[AT_STORE], 2)).data
    assert bytes(joined.array()) == bytes.fromhex("01 00 09820C00") + LONG
    assert max(map(len, peer.answers)) <= 1200


def test_a_client_that_only_proposes_general_blocks_gets_the_services_own():
    peer = Gurux(Site(), 32, also=Conformance.GENERAL_BLOCK_TRANSFER)
    assert peer.client.negotiatedConformance & Conformance.GENERAL_BLOCK_TRANSFER
    assert bytes(peer.raw(GXDLMSData(AT_STORE), 2)) == LONG
    assert {answer[:2] for answer in peer.answers[1:]} == {b"\xc4\x02"}


@pytest.mark.parametrize("window", [1, 3])
def test_a_client_that_knows_only_general_blocks_sends_and_gets_them(window):
    site = Site(pdu=300)
    peer = Gurux(site, general=True, only_general_blocks=True)
    peer.client.gbtWndowSize = window
    peer.write(holding(GXDLMSData(AT_STORE), LONG[::-1]), 2)
    assert site.value(STORE) == LONG[::-1]
    assert bytes(peer.raw(GXDLMSData(AT_STORE), 2)) == LONG[::-1]
    assert {answer[0] for answer in peer.answers[2:]} == {0xE0}
    assert max(map(len, peer.answers)) <= 300


def test_a_long_parameter_and_a_long_result_of_a_method_pass_in_blocks():
    peer = Gurux(Site(pdu=300))
    reply = peer.invoke(GXDLMSData(AT_THING), 1, LONG, DataType.OCTET_STRING)
    assert bytes(reply.value) == LONG
