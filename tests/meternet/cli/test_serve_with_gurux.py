"""gurux-dlms against the very process that a user starts, on every transport."""

import socket
from datetime import UTC, datetime, timedelta

import pytest
from gurux_dlms import GXByteBuffer, GXDateTime, GXReplyData, GXWriteItem
from gurux_dlms.enums import Conformance, DataType, ObjectType
from gurux_dlms.objects import GXDLMSData, GXDLMSRegister
from gurux_dlms.objects.enums import GlobalKeyType

from tests.meternet.cli.serving import serving
from tests.meternet.harness import until
from tests.nodes import gurux
from tests.nodes.bench import LOOPBACK, TRANSPORTS, image_of
from tests.nodes.gurux import Denied, Peer

CLASSES = {1, 3, 4, 7, 8, 15, 17, 18, 40, 64, 70}
ENERGY, STORE, PROFILE = "1.0.1.8.0.255", "0.0.96.1.4.255", "1.0.99.1.0.255"
MASTER_KEY = bytes.fromhex("00112233445566778899AABBCCDDEEFF")
LONG = bytes(range(256)) * 12


@pytest.fixture(scope="module", params=TRANSPORTS)
def meter(request, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("meter"), transport=request.param) as served:
        yield served


@pytest.fixture
def fresh(tmp_path):
    with serving(tmp_path) as served:
        yield served


def peer_of(meter, client):
    return Peer(meter.port, client, meter.transport)


def manager(meter, **options):
    with peer_of(meter, gurux.public()) as peer:
        counter = peer.raw(GXDLMSData("0.0.43.1.0.255"), 2)
    return gurux.hls(counter + 1, **options)


def by_short_name(client):
    client.useLogicalNameReferencing = False
    return client


def objects_of(peer):
    listed = peer.client.parseObjects(peer.run([peer.client.getObjectsRequest()]).data, True)
    return {each.logicalName: each for each in listed}


def holding(name, octets):
    data = GXDLMSData(name)
    data.value = bytearray(octets)
    data.setDataType(2, DataType.OCTET_STRING)
    return data


@pytest.mark.parametrize(
    ("new_client", "classes"),
    [
        (lambda _: gurux.public(), {1, 8, 15, 17}),
        (lambda _: gurux.lls(), CLASSES),
        (lambda _: by_short_name(gurux.lls()), CLASSES | {12}),
        (manager, CLASSES),
    ],
    ids=["none", "lls", "lls-short-names", "hls-gmac"],
)
def test_every_attribute_of_every_listed_object_is_understood(meter, new_client, classes):
    with peer_of(meter, new_client(meter)) as peer:
        objects = objects_of(peer)
        assert {int(each.objectType) for each in objects.values()} == classes
        for each in objects.values():
            # Scalers and columns come before the values that they explain.
            for index in sorted(range(2, each.getAttributeCount() + 1), key=lambda i: i != 3):
                if (each.objectType, index) == (ObjectType.ASSOCIATION_LOGICAL_NAME, 7):
                    with pytest.raises(Denied, match=r"^3$"):
                        peer.read(each, index)
                else:
                    peer.read(each, index)
    assert abs(objects["0.0.1.0.0.255"].time.value - datetime.now(UTC)) < timedelta(minutes=3)
    if PROFILE in objects:
        assert 192 <= len(objects[PROFILE].buffer) <= 193
        assert objects[PROFILE].buffer[-1][2] > 0


@pytest.mark.parametrize("form", ["service", "general", "dedicated", "general-blocks"])
def test_each_service_works_under_each_form_of_ciphering(meter, form):
    client = manager(meter, general=form.startswith("general"))
    if form == "dedicated":
        client.ciphering.dedicatedKey = bytearray(b"a dedicated key!")
    if form == "general-blocks":
        client.proposedConformance |= Conformance.GENERAL_BLOCK_TRANSFER
    value = form.encode() + LONG
    with peer_of(meter, client) as peer:
        objects = objects_of(peer)
        peer.write(holding(STORE, value), 2)
        (request,) = client.readList([(objects[ENERGY], 2), (objects[STORE], 2)])
        energy, stored = peer.run(request).value
        assert (energy > 0, bytes(stored)) == (True, value)

        relay = objects["0.0.96.3.10.255"]
        peer.run(relay.remoteDisconnect(client))
        assert peer.raw(objects["1.0.1.7.0.255"], 2) == 0
        peer.run(relay.remoteReconnect(client))
        assert peer.raw(objects["1.0.1.7.0.255"], 2) > 0

        profile = objects[PROFILE]
        peer.read(profile, 3)
        assert len(peer.run(client.readRowsByEntry(profile, 1, 96)).value) == 96
    expected = {"service": 0xCC, "general": 0xDB, "dedicated": 0xD4, "general-blocks": 0xE0}
    assert expected[form] in {answer for _, answer in peer.tags}


@pytest.mark.parametrize(
    ("security", "client"), [("none", gurux.public(1)), ("lls", gurux.lls(1))], ids=["none", "lls"]
)
def test_with_less_security_client_1_writes_a_list_and_by_short_name(tmp_path, security, client):
    with serving(tmp_path, "--security", security) as meter:
        with peer_of(meter, client) as peer:
            items = [GXWriteItem(), GXWriteItem()]
            for number, item in enumerate(items, 1):
                item.target, item.index = holding(f"0.0.96.1.{number}.255", b"%d" % number), 2
                item.getDataType = lambda: DataType.OCTET_STRING  # gurux's items lack it.
            peer.run(client.writeList(items))
        with peer_of(meter, by_short_name(gurux.lls(1))) as peer:
            objects = objects_of(peer)
            first, second = objects["0.0.96.1.1.255"], objects["0.0.96.1.2.255"]
            assert (peer.raw(first, 2), peer.raw(second, 2)) == (b"1", b"2")
            first.value = bytearray(b"by short name")
            first.setDataType(2, DataType.OCTET_STRING)
            peer.write(first, 2)
            assert peer.raw(first, 2) == b"by short name"


def test_a_transferred_key_replaces_the_old_one(fresh):
    new_key = bytes(range(100, 116))
    with peer_of(fresh, gurux.hls()) as peer:
        setup = objects_of(peer)["0.0.43.0.0.255"]
        keys = [(GlobalKeyType.UNICAST_ENCRYPTION, bytearray(new_key))]
        peer.run(setup.globalKeyTransfer(peer.client, bytearray(MASTER_KEY), keys))
    with peer_of(fresh, gurux.hls(key=new_key)) as peer:
        assert peer.raw(GXDLMSRegister(ENERGY), 2) > 0
    with pytest.raises(Exception, match=r"(?i)rejected"), peer_of(fresh, gurux.hls(1000)):
        pass


def test_the_clock_registers_and_profile_obey_their_methods(fresh):
    with peer_of(fresh, gurux.hls()) as peer:
        objects, client = objects_of(peer), peer.client
        clock, then = objects["0.0.1.0.0.255"], datetime(2040, 6, 12, 10, 20, tzinfo=UTC)
        now, day = datetime.now(UTC), timedelta(days=1)

        def minutes_past(requests):
            peer.run(requests)
            return (peer.read(clock, 2).value - then) // timedelta(minutes=1)

        peer.run(clock.presetAdjustingTime(client, *map(GXDateTime, (then, now - day, now + day))))
        assert minutes_past(clock.adjustToPresetTime(client)) == 0
        assert minutes_past(clock.adjustToQuarter(client)) == -5
        assert minutes_past(clock.shiftTime(client, 30)) == -5
        assert minutes_past(clock.adjustToMinute(client)) == -4
        assert minutes_past(clock.adjustToMeasuringPeriod(client)) == -5

        peer.run(objects["0.0.96.3.10.255"].remoteDisconnect(client))
        for name, attribute in ((ENERGY, 2), ("1.0.1.6.0.255", 2), (PROFILE, 7)):
            assert peer.raw(objects[name], attribute) > 0
            peer.run(objects[name].reset(client))
            assert peer.raw(objects[name], attribute) == 0
        peer.run(objects[PROFILE].capture(client))
        assert peer.raw(objects[PROFILE], 7) == 1


def test_an_image_becomes_the_firmware(fresh):
    image, _ = image_of(3000)
    with peer_of(fresh, gurux.hls()) as peer:
        transfer, client = objects_of(peer)["0.0.44.0.0.255"], peer.client
        peer.read(transfer, 2)
        peer.run(transfer.imageTransferInitiate(client, "3.1", len(image)))
        for block in transfer.imageBlockTransfer(client, bytearray(image), None):
            peer.run(block)
        peer.run(transfer.imageVerify(client))
        peer.run(transfer.imageActivate(client))

    def runs_it():
        try:
            with peer_of(fresh, gurux.lls()) as peer:
                return peer.raw(GXDLMSData("1.0.0.2.0.255"), 2) == b"3.1"
        except (OSError, IndexError, AssertionError):  # It is away, or has just gone.
            return False

    until(runs_it, "the new firmware")


@pytest.mark.parametrize("security", ["lls", "hls-gmac"])
def test_a_registration_and_a_push_that_gurux_set_up_are_understood(tmp_path, security):
    def heard(listener):
        connection, _ = listener.accept()
        with connection, connection.makefile("rb") as stream:
            frame = stream.read()
        client = gurux.hls(general=True) if security == "hls-gmac" else gurux.public(1)
        reply, notify = GXReplyData(), GXReplyData()
        client.getData(GXByteBuffer(frame), reply, notify)
        assert frame[8] == (0xDB if security == "hls-gmac" else 0x0F)
        return [bytes(each) for each in notify.value or reply.value]

    with socket.create_server((LOOPBACK, 0)) as listener:
        listener.settimeout(60)
        to = f"{LOOPBACK}:{listener.getsockname()[1]}"
        with serving(
            tmp_path, "--security", security, "--push-to", to, "--meter-id", "A7"
        ) as meter:
            assert heard(listener) == [bytes((0, 7, 25, 9, 0, 255)), b"A7", b"1.0.0"]
            with peer_of(meter, gurux.hls()) as peer:
                objects = objects_of(peer)
                push = objects["0.1.25.9.0.255"]
                peer.read(push, 3)
                assert push.destination == to
                peer.read(push, 2)
                del push.pushObjectList[2:]
                peer.write(push, 2)
                peer.run(push.activate(peer.client))
            assert heard(listener) == [bytes((0, 1, 25, 9, 0, 255)), b"A7"]
