"""Association LN, Association SN and SAP assignment, through gurux-dlms and hand-built bytes."""

import pytest
from gurux_dlms import GXDLMSException
from gurux_dlms.enums import AccessMode, Authentication, DataType, MethodAccessMode
from gurux_dlms.objects import (
    GXDLMSAssociationLogicalName,
    GXDLMSAssociationShortName,
    GXDLMSData,
    GXDLMSSapAssignment,
)

from protocols.dlms.codes import Diagnostic
from protocols.dlms.security import Form
from protocols.dlms.server import Server
from tests.protocols.dlms.devices import (
    AT_ASSOCIATION,
    AT_ENERGY,
    AT_STORE,
    DEDICATED_KEY,
    PASSWORD,
    Raw,
    Site,
    logical_device,
)
from tests.protocols.dlms.gurux_in_memory import Denied, Gurux

CURRENT, OF_1, OF_16, OF_32 = (f"0.0.40.0.{e}.255" for e in range(4))
AT_OF_1, AT_OF_16, AT_OF_32 = (f"000F 00002800{e:02X}FF" for e in (1, 2, 3))
AT_SAP = "0011 0000290000FF"
STORE_ID = "0202 120001 09060000600104FF"
ENERGY_ELEMENT = "0204 120003 1100 09060100010800FF"
NO_RIGHTS = "0202 0100 0100"


def association(name=CURRENT):
    found = GXDLMSAssociationLogicalName(name)
    found.version = 2
    return found


@pytest.mark.parametrize("short_names", [False, True])
def test_the_public_client_lists_only_what_it_may_see(short_names):
    peer = Gurux(Site(), 16, short_names=short_names)
    listed = {name: each.objectType for name, each in peer.objects().items()}
    assert listed == {CURRENT: 12 if short_names else 15, "0.0.41.0.0.255": 17, "0.0.42.0.0.255": 1}


@pytest.mark.parametrize(
    ("address", "value", "secret", "reset"),
    [
        (1, AccessMode.READ_WRITE, AccessMode.WRITE, MethodAccessMode.ACCESS),
        (32, AccessMode.READ, AccessMode.NO_ACCESS, MethodAccessMode.NO_ACCESS),
    ],
)
def test_the_object_list_has_each_clients_own_rights(address, value, secret, reset):
    objects = Gurux(Site(), address).objects()
    assert objects["0.0.96.1.4.255"].getAccess(2) == value
    assert objects["1.0.1.8.0.255"].getAccess(2) == AccessMode.READ
    assert objects["1.0.1.8.0.255"].getMethodAccess(1) == reset
    assert objects[CURRENT].getAccess(7) == secret
    assert objects[CURRENT].version == 2


def test_the_object_list_of_another_client_is_as_that_client_has_it():
    site = Site()
    theirs = Gurux(site, 16).raw(association(), 2)
    assert Gurux(site).raw(association(OF_16), 2) == theirs
    assert len(theirs) == 3


@pytest.mark.parametrize(
    ("address", "context", "mechanism", "setup"),
    [
        (1, 3, Authentication.HIGH_GMAC, "0.0.43.0.0.255"),
        (16, 1, Authentication.NONE, "0.0.0.0.0.0"),
        (32, 1, Authentication.LOW, "0.0.0.0.0.0"),
    ],
)
def test_the_current_association_tells_what_was_agreed(address, context, mechanism, setup):
    peer, current = Gurux(Site(), address), association()
    for index in 3, 4, 6, 8, 9:
        peer.read(current, index)
    assert (current.clientSAP, current.serverSAP) == (address, 1)
    assert current.applicationContextName.contextId == context
    assert current.authenticationMechanismName.mechanismId == mechanism
    assert (current.associationStatus, current.securitySetupReference) == (2, setup)
    assert peer.raw(current, 5)[1:5] == [1200, 1200, 6, 0]
    assert peer.raw(current, 11) == [0, ""]


def test_the_xdlms_context_shows_the_dedicated_key_to_no_other_association():
    site = Site(lax=True)
    proposal = {"conformance": 0x001019, "max_receive_pdu_size": 0x200}
    owner = Raw(site, form=Form(), dedicated_key=DEDICATED_KEY, **proposal)
    context = "C401C1 00 0206 0418001019 1204B0 120200 1106 0F00"
    for name in AT_ASSOCIATION, AT_OF_1:
        owner.gets(f"C001C1 {name} 05 00", f"{context} 0910 {DEDICATED_KEY.hex()}")
    Raw(site, 32, password=PASSWORD).gets(f"C001C1 {AT_OF_1} 05 00", f"{context} 0900")
    assert DEDICATED_KEY not in Raw(site).ask(f"C001C1 {AT_OF_1} 05 00")


@pytest.mark.parametrize(
    "end",
    [
        lambda peer: peer.release(),
        lambda peer: peer.server.drop(16),
        lambda peer: peer.server.close(),
        lambda peer: delattr(peer, "server"),
    ],
)
def test_a_clients_association_object_follows_its_associations_on_any_connection(end):
    site = Site()
    watcher = Gurux(site, 32)
    assert watcher.raw(association(OF_16), 8) == 0
    watched = Gurux(site, 16)
    assert watcher.raw(association(OF_16), 8) == 2
    end(watched)
    assert watcher.raw(association(OF_16), 8) == 0


@pytest.mark.parametrize(
    ("selection", "answer"),
    [
        ("02 0101 120003", f"00 0101 {ENERGY_ELEMENT} {NO_RIGHTS}"),
        ("02 0100", "00 0100"),
        (
            f"03 0101 {STORE_ID}",
            "00 0101 0204 120001 1100 09060000600104FF"
            "0202 0102 0203 0F01 1601 00 0203 0F02 1603 00 0100",
        ),
        (
            "04 0202 120003 09060100010800FF",
            f"00 0101 {ENERGY_ELEMENT} 0202"
            "0103 0203 0F01 1601 00 0203 0F02 1601 00 0203 0F03 1601 00 0101 0202 0F01 1601",
        ),
        ("04 0202 120004 09060100010800FF", "00 0100"),
        ("02 1101", "01 0C"),
        ("05 00", "01 0D"),
    ],
)
def test_the_object_list_can_be_read_in_part(selection, answer):
    Raw().gets(f"C001C1 {AT_ASSOCIATION} 02 01 {selection}", f"C401C1 {answer}")


def test_the_object_list_can_be_read_without_rights_and_names_its_own_selectors():
    raw = Raw(client=16)
    raw.gets(
        f"C001C1 {AT_ASSOCIATION} 02 01 01 00",
        f"C401C1 00 0103 0204 12000F 1102 09060000280000FF {NO_RIGHTS}"
        f"0204 120001 1100 090600002A0000FF {NO_RIGHTS}"
        f"0204 120011 1100 09060000290000FF {NO_RIGHTS}",
    )
    selectors = bytes.fromhex("0203 0F02 1601 0104 0F01 0F02 0F03 0F04")
    assert selectors in raw.ask(f"C001C1 {AT_ASSOCIATION} 02 00")


def write_secret(peer):
    theirs = association(OF_32)
    theirs.secret = bytearray(b"changed")
    peer.write(theirs, 7)


def change_hls_secret(peer):
    peer.invoke(association(OF_32), 2, b"changed", DataType.OCTET_STRING)


@pytest.mark.parametrize("change", [write_secret, change_hls_secret])
def test_client_1_changes_a_password_which_nobody_can_read(change):
    site = Site()
    with pytest.raises(Denied, match=r"^3$"):
        change(Gurux(site, 32))
    peer = Gurux(site)
    change(peer)
    with pytest.raises(Denied, match=r"^3$"):
        peer.raw(association(OF_32), 7)
    with pytest.raises(GXDLMSException):
        Gurux(site, 32)
    assert Gurux(site, 32, password=b"changed").raw(association(), 8) == 2


@pytest.mark.parametrize(
    ("whose", "secret", "result"),
    [(AT_OF_32, "0900", "0C"), (AT_OF_32, "0941" + "00" * 65, "0C"), (AT_OF_16, "090141", "03")],
)
def test_a_password_that_could_not_serve_is_refused(whose, secret, result):
    Raw().gets(f"C101C1 {whose} 07 00 {secret}", f"C501C1 {result}")


def test_once_there_is_a_user_list_only_its_users_associate():
    site, theirs = Site(), association(OF_32)
    manager = Gurux(site)
    manager.run(theirs.addUser(manager.client, 7, "billing"))
    assert manager.raw(theirs, 10) == [[7, "billing"]]
    for user_id in None, 8:
        refused = Raw(site, 32, password=PASSWORD, user_id=user_id).aare
        assert refused.diagnostic is Diagnostic.CALLING_AE_INVOCATION_IDENTIFIER_NOT_RECOGNIZED
    assert Gurux(site, 32, user_id=7).raw(association(), 11) == [7, "billing"]
    with pytest.raises(Denied, match=r"^3$"):
        manager.run(theirs.addUser(manager.client, 7, "another"))
    with pytest.raises(Denied, match=r"^4$"):
        manager.run(theirs.removeUser(manager.client, 7, "another"))
    manager.run(theirs.removeUser(manager.client, 7, "billing"))
    assert Gurux(site, 32).raw(association(), 11) == [0, ""]


def test_an_object_can_be_added_to_a_clients_list_and_removed_again():
    manager = Raw()
    public = Raw(manager.site, 16)
    public.gets(f"C001C1 {AT_ENERGY} 02 00", "C401C1 01 03")
    only_the_value = "0202 0101 0203 0F02 1603 00 0101 0202 0F01 1601"
    manager.gets(f"C301C1 {AT_OF_16} 03 01 {ENERGY_ELEMENT} {only_the_value}", "C701C1 00 00")
    public.gets(f"C001C1 {AT_ENERGY} 02 00", "C401C1 00 06000004D2")
    public.gets(f"C001C1 {AT_ENERGY} 03 00", "C401C1 01 03")
    public.gets(f"C301C1 {AT_ENERGY} 01 00", "C701C1 03 00")
    listed = Gurux(manager.site, 16).objects()["1.0.1.8.0.255"]
    assert [listed.getAccess(index) for index in (2, 3)] == [AccessMode.READ, AccessMode.NO_ACCESS]
    manager.gets(f"C301C1 {AT_OF_16} 04 01 {ENERGY_ELEMENT} {NO_RIGHTS}", "C701C1 00 00")
    public.gets(f"C001C1 {AT_ENERGY} 02 00", "C401C1 01 03")
    assert "1.0.1.8.0.255" not in Gurux(manager.site, 16).objects()


def test_a_client_can_take_back_an_object_that_it_removed_from_its_own_list():
    raw = Raw()
    raw.gets(f"C301C1 {AT_ASSOCIATION} 04 01 {ENERGY_ELEMENT} {NO_RIGHTS}", "C701C1 00 00")
    raw.gets(f"C301C1 {AT_ENERGY} 01 00", "C701C1 03 00")
    raw.gets(f"C301C1 {AT_ASSOCIATION} 03 01 {ENERGY_ELEMENT} {NO_RIGHTS}", "C701C1 00 00")
    raw.gets(f"C301C1 {AT_ENERGY} 01 00", "C701C1 00 00")


@pytest.mark.parametrize("method", ["03", "04"])
@pytest.mark.parametrize(
    ("element", "result"),
    [
        ("12000F 1102 09060000280000FF", "03"),
        ("120003 1100 09060100020800FF", "04"),
        ("120004 1100 09060100010800FF", "09"),
    ],
)
def test_only_the_devices_other_objects_can_be_added_or_removed(method, element, result):
    request = f"C301C1 {AT_ASSOCIATION} {method} 01 0204 {element} {NO_RIGHTS}"
    Raw().gets(request, f"C701C1 {result} 00")


def test_no_reply_to_hls_is_taken_without_a_challenge():
    raw = Raw(form=Form())
    for name in AT_ASSOCIATION, AT_OF_32:
        raw.gets(f"C301C1 {name} 01 01 0911 {'00' * 17}", "C701C1 03 00")
    raw.gets(f"C001C1 {AT_ASSOCIATION} 08 00", "C401C1 00 1602")


def test_the_short_name_association_is_at_fa00():
    raw = Raw(client=16, short_names=True)
    assert raw.aare.user_information.endswith(b"\xfa\x00")
    raw.gets(
        "05 01 02 FA08",
        "0C 01 00 0103 0204 10FA00 12000C 1103 09060000280000FF"
        "0204 10FD00 120001 1100 090600002A0000FF 0204 10FC00 120011 1100 09060000290000FF",
    )


def test_the_short_name_association_lists_each_objects_rights():
    peer = Gurux(Site(), 32, short_names=True)
    base_names = [each.shortName for each in peer.objects().values()]
    rights = peer.raw(GXDLMSAssociationShortName(), 3)
    assert [element[0] & 0xFFFF for element in rights] == base_names
    assert rights[3] == [0x0128, [[1, 1, None], [2, 1, None], [3, 1, None]], [[1, 0]]]


STORE_BY_SHORT_NAME = "0204 100118 120001 1100 09060000600104FF"


@pytest.mark.parametrize(
    ("variable", "result"),
    [
        ("04 FA08 01 120003", "00 0101 0204 100128 120003 1100 09060100010800FF"),
        (f"04 FA08 02 {STORE_ID}", f"00 {STORE_BY_SHORT_NAME}"),
        ("04 FA08 03 100118", f"00 {STORE_BY_SHORT_NAME}"),
        ("04 FA08 03 100120", "01 04"),
        ("04 FA10 03 100118", "00 0203 100118 0102 0203 0F01 1601 00 0203 0F02 1603 00 0100"),
        ("04 FA10 01 120003", "01 0D"),
        ("02 FA18", "00 090600002B0000FF"),
        ("02 FA20", "00 0100"),
        ("02 FA28", "00 0202 1100 0A00"),
        (
            "04 FA30 00 0102 0203 120003 09060100010800FF 0F02 0203 120001 09060080010203FF 0F00",
            "00 0202 06000004D2 0202 09060080010203FF 1107",
        ),
        ("04 FA30 00 0101 0203 12000F 09060000280003FF 0F07", "01 03"),
        ("02 FA38", "01 04"),
    ],
)
def test_the_short_name_association_answers_for_each_member(variable, result):
    Raw(short_names=True).gets(f"05 01 {variable}", f"0C 01 {result}")


def test_a_client_that_only_reads_can_read_by_logical_name_what_it_may_see():
    public, call = Raw(client=16, short_names=True), "05 01 04 FA30 00 0101 0203"
    public.gets(f"{call} 120001 090600002A0000FF 0F02", "0C 01 00 0201 0906" + b"SITE01".hex())
    public.gets(f"{call} 120003 09060100010800FF 0F02", "0C 01 01 03")


def test_the_secret_and_the_users_are_changed_by_short_name_too():
    site = Site(lax=True)
    peer = Gurux(site, short_names=True)
    peer.invoke(GXDLMSAssociationShortName(), 5, b"changed", DataType.OCTET_STRING)
    Raw(site, short_names=True).gets("06 01 02FA60 01 0202 1109 0A0141", "0D 01 00")
    user = Raw(site, short_names=True, password=b"changed", user_id=9)
    user.gets("05 02 02FA20 02FA28", "0C 02 00 0101 0202 1109 0A0141 00 0202 1109 0A0141")
    user.gets("06 01 02FA68 01 0202 1109 0A0141", "0D 01 00")
    user.gets("05 01 02FA20", "0C 01 00 0100")


def site_of_two():
    site, second = Site(lax=True), logical_device(b"SITE02")
    site.physical.add(17, second)
    return site, second


def test_anyone_reads_which_logical_device_is_where():
    site, second = site_of_two()
    assert Gurux(site, 16).raw(GXDLMSSapAssignment("0.0.41.0.0.255"), 2) == [
        [1, b"SITE01"],
        [17, b"SITE02"],
    ]
    peer = Gurux(site, 16, server=Server(second))
    assert peer.raw(GXDLMSData("0.0.42.0.0.255"), 2) == b"SITE02"
    assert peer.raw(association(), 3) == [16, 17]


def test_a_logical_device_is_moved_disconnected_and_connected_again():
    site, second = site_of_two()
    peer, assignment = Gurux(site), GXDLMSSapAssignment("0.0.41.0.0.255")
    visitor = Raw(site, 16, server=Server(second))
    for address in 18, 0, 17:
        peer.run(assignment.addSap(peer.client, address, "SITE02"))
        assert site.physical.devices == {1: site.device} | ({address: second} if address else {})
        assert peer.raw(assignment, 2)[1] == [address, b"SITE02"]
    visitor.gets(f"C001C1 {AT_STORE} 01 00", "D8 01 01")


@pytest.mark.parametrize(
    ("address", "name", "result"), [(1, b"SITE02", 3), (0, b"SITE01", 3), (5, b"SITE03", 4)]
)
def test_no_move_takes_an_address_in_use_or_the_management_device_away(address, name, result):
    site, second = site_of_two()
    request = f"C301C1 {AT_SAP} 01 01 0202 12{address:04X} 0906 {name.hex()}"
    Raw(site).gets(request, f"C701C1 {result:02X} 00")
    assert site.physical.devices == {1: site.device, 17: second}
