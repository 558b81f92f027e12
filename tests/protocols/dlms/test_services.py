"""The server's services in bytes built from the standard, where gurux-dlms cannot send them."""

import pytest

from protocols.dlms import classes, schema, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.codes import ActionResult, Conformance, DataAccessResult, Diagnostic
from protocols.dlms.device import CosemObject
from protocols.dlms.errors import LocalProtocolError, Refusal
from protocols.dlms.interface import Access, Instance
from protocols.dlms.obis import Obis
from protocols.dlms.operations import MAX_LIST_ANSWER_SIZE
from protocols.dlms.server import Server
from protocols.dlms.services import Services
from protocols.dlms.short_names import short_name
from tests.protocols.dlms.devices import (
    AT_ASSOCIATION,
    AT_ENERGY,
    AT_STORE,
    AT_THING,
    EVERYTHING,
    LONG,
    PASSWORD,
    STORE,
    Raw,
    Site,
)
from tests.protocols.dlms.pair import THING, VALUE, Mirror

GET, GOT = f"C001C1 {AT_THING} 02 00", "C401C1 00 1107"
GET_LONG, LONG_DATA = f"C001C1 {AT_STORE} 02 00", bytes.fromhex("09 820C00") + LONG
TWO_VALUES = f"02 {AT_THING} 02 00 {AT_ENERGY} 02 00"
TWO_METHODS = f"02 {AT_THING} 01 {AT_ENERGY} 01"


def without(*names):
    return EVERYTHING & ~sum(Conformance[name].value for name in names)


@pytest.mark.parametrize(
    "dialogue",
    [
        [(f"C003C1 02 {AT_THING} 02 00 {AT_THING} 03 00", "C403C1 02 00 1107 01 04")],
        [(f"C104C1 {TWO_VALUES} 02 1108 1109", "C505C1 02 00 03"), (GET, "C401C1 00 1108")],
        [(f"C104C1 {TWO_VALUES} 01 1108", "D8 02 03"), (GET, GOT)],
        [
            (f"C105C1 {TWO_VALUES} 00 00000001 03 021108", "C502C1 00000001"),
            ("C103C1 01 00000002 02 1109", "C504C1 02 00 03 00000002"),
            (GET, "C401C1 00 1108"),
        ],
        [(f"C105C1 {TWO_VALUES} 01 00000001 03 011108", "C503C1 11 00000001"), (GET, GOT)],
        [
            (f"C303C1 {TWO_METHODS} 02 1105 00", "C703C1 02 00 01 00 1105 00 00"),
            (f"C001C1 {AT_ENERGY} 02 00", "C401C1 00 0600000000"),
        ],
        [
            (f"C305C1 {TWO_METHODS} 00 00000001 03 021105", "C704C1 00000001"),
            ("C306C1 01 00000002 02 1100", "C703C1 02 00 01 00 1105 0C 00"),
        ],
        [
            (
                f"C001C1 {AT_ENERGY} 00 00",
                "C401C1 00 0203 09060100010800FF 06000004D2 0202 0F00 161E",
            )
        ],
        [(f"C101C1 {AT_ENERGY} 00 00 00", "C501C1 04")],
        [("05 01 02 0108", "D8 02 02")],
    ],
)
def test_by_logical_name(dialogue):
    raw = Raw()
    for request, answer in dialogue:
        raw.gets(request, answer)


def test_attribute_0_gives_null_data_in_place_of_the_secret():
    answer = xdlms.decode(Raw(client=16).ask(f"C001C1 {AT_ASSOCIATION} 00 00"))
    tags = [each.tag for each in answer.result.value]
    assert (len(tags), tags.count(Tag.NULL_DATA), tags[6]) == (11, 1, Tag.NULL_DATA)


@pytest.mark.parametrize(
    "dialogue",
    [
        [("05 03 020108 020109 020130", "0C 03 00 1107 01 04 00 06000004D2")],
        [("05 01 020000", "0C 01 01 04"), ("05 01 02FFF8", "0C 01 01 04")],
        [("05 01 04 0108 01 00", "0C 01 01 0D")],
        [("05 01 04 0110 00 1105", "0C 01 00 1105")],
        [("05 01 02 0150", "0C 01 00 00"), ("05 01 02 0130", "0C 01 00 0600000000")],
        [("05 01 04 0150 00 1100", "0C 01 01 0C")],
        [("06 02 020108 020130 02 1108 1109", "0D 02 00 0103"), ("05 01 020108", "0C 01 00 1108")],
        [("06 02 020108 020130 01 1108", "0E 06 03 00"), ("05 01 020108", "0C 01 00 1107")],
        [
            ("06 01 07 00 0001 01 0903 010201", "0D 01 02 0001"),
            ("06 01 07 01 0002 01 0904 08011109", "0D 01 00"),
            ("05 01 020108", "0C 01 00 1109"),
        ],
        [
            ("05 01 06 00 0001 03 010401", "0C 01 03 0001"),
            ("05 01 06 01 0002 04 10001105", "0C 01 00 1105"),
        ],
        [("06 01 07 01 0002 01 0901 00", "0D 01 01 13")],
        [("06 01 07 00 0001 01 0900", "0D 01 01 11")],
        [("05 01 05 0001", "0C 01 01 10")],
        [("05 02 020108 050001", "0E 05 03 00")],
        [("05" * 2000, "0E 05 03 01")],
        [(GET, "D8 02 02")],
    ],
)
def test_by_short_name(dialogue):
    raw = Raw(short_names=True)
    for request, answer in dialogue:
        raw.gets(request, answer)


def test_a_long_read_comes_in_numbered_blocks():
    raw, joined = Raw(short_names=True), b""
    for number, request in enumerate(["05 01 020120", "05 01 050001", "05 01 050002"], 1):
        answer = raw.ask(request)
        assert answer[:6] == bytes((0x0C, 1, 2, number == 3, 0, number))
        joined += answer[9:]
    assert joined == b"\x01\x00" + LONG_DATA
    raw.ask("05 01 020120")
    raw.gets("05 01 050002", "0C 01 01 13")


@pytest.mark.parametrize(
    ("lacking", "request_", "answer"),
    [
        ("MULTIPLE_REFERENCES", f"C003C1 {TWO_VALUES}", "D8 02 02"),
        ("MULTIPLE_REFERENCES", f"C303C1 {TWO_METHODS} 02 00 00", "D8 02 02"),
        ("ACTION", f"C301C1 {AT_ENERGY} 01 00", "D8 02 02"),
        ("SELECTIVE_ACCESS", f"C001C1 {AT_ASSOCIATION} 02 01 01 00", "C401C1 01 0D"),
        ("ATTRIBUTE0_SUPPORTED_WITH_GET", f"C001C1 {AT_THING} 00 00", "C401C1 01 04"),
        ("BLOCK_TRANSFER_WITH_GET_OR_READ", GET_LONG, "C401C1 01 FA"),
        ("BLOCK_TRANSFER_WITH_GET_OR_READ", f"C003C1 01 {AT_STORE} 02 00", "C403C1 01 01 FA"),
        ("BLOCK_TRANSFER_WITH_SET_OR_WRITE", "C103C1 01 00000002 0105", "D8 02 02"),
        ("GENERAL_BLOCK_TRANSFER", f"E0 81 0001 0000 0D {GET}", "D8 02 02"),
        ("READ", "05 01 020108", "0E 05 03 02"),
        ("WRITE", "06 01 020108 01 00", "0E 06 03 02"),
        ("UNCONFIRMED_WRITE", "16 01 020108 01 00", "D8 02 02"),
        ("MULTIPLE_REFERENCES", "05 02 020108 020108", "0E 05 03 02"),
        ("PARAMETERIZED_ACCESS", "05 01 04 FA08 01 120003", "0E 05 03 02"),
        ("BLOCK_TRANSFER_WITH_GET_OR_READ", "05 01 050001", "0E 05 03 02"),
        ("BLOCK_TRANSFER_WITH_SET_OR_WRITE", "06 01 07 00 0001 01 090100", "0E 06 03 02"),
    ],
)
def test_only_agreed_services_are_served(lacking, request_, answer):
    conformance = without(*{lacking, "GENERAL_BLOCK_TRANSFER"})
    Raw(short_names=request_ < "C", conformance=conformance).gets(request_, answer)


def test_short_names_get_their_own_conformance_and_vaa_name():
    terms = Raw(short_names=True).aare.user_information
    assert terms == bytes.fromhex("08 00 06 5F1F0400 7C1A20 04B0 FA00")


def test_a_read_or_write_without_an_association_gets_a_confirmed_service_error():
    server = Server(Site().device)
    assert server.answer(1, bytes.fromhex("05 01 02FA08")) == bytes.fromhex("0E 05 02 01")
    assert server.answer(1, bytes.fromhex("06 01 020108 01 00")) == bytes.fromhex("0E 06 02 01")


def test_no_answer_passes_the_clients_pdu_size_where_it_has_no_blocks():
    own_blocks = "BLOCK_TRANSFER_WITH_GET_OR_READ", "BLOCK_TRANSFER_WITH_ACTION"
    lacking = without(*own_blocks, "GENERAL_BLOCK_TRANSFER")
    small = {"conformance": lacking, "max_receive_pdu_size": 40}
    Raw(short_names=True, **small).gets("05 01 020120", "0E 05 03 01")
    raw, long = Raw(**small), f"0930 {'00' * 48}"
    raw.gets(f"C301C1 {AT_THING} 01 01 {long}", "C701C1 00 01 01 FA")
    raw.gets(f"C303C1 {TWO_METHODS} 02 {long} 00", "C703C1 02 00 01 01 FA 00 00")
    raw.gets("C104C1 28" + f"{AT_THING} 02 00" * 40 + "28" + "1109" * 40, "D8 01 04")
    raw.gets(GET, GOT)


def joined_blocks(raw, request, ask_next):
    block, octets = xdlms.decode(raw.ask(request)).block, b""
    while not block.last:
        octets += block.raw_data
        block = xdlms.decode(raw.ask(f"{ask_next} {block.number:08X}")).block
    return octets + block.raw_data


def test_the_long_results_of_a_list_of_methods_come_in_blocks():
    raw, long = Raw(max_receive_pdu_size=40), f"0930 {'AB' * 48}"
    joined = joined_blocks(raw, f"C303C1 {TWO_METHODS} 02 {long} 00", "C302C1")
    assert joined == bytes.fromhex(f"02 00 01 00 {long} 00 00")


def test_a_list_cannot_build_an_answer_without_bound():
    raw = Raw(Site(pdu=60_000, lax=True))
    joined = joined_blocks(raw, "C003C1 820400" + f"{AT_STORE} 02 00" * 1024, "C002C1")
    served = -(-MAX_LIST_ANSWER_SIZE // (1 + len(LONG_DATA)))
    assert joined == b"\x82\x04\x00" + (b"\x00" + LONG_DATA) * served + b"\x01\xfa" * (
        1024 - served
    )
    many = "0182 0400" + "0203 120001 09060000600104FF 0F02" * 1024
    Raw(raw.site, short_names=True).gets(f"05 01 04 FA30 00 {many}", "0C 01 01 FA")


NO_CLASS = f"{AT_ASSOCIATION} 02 01 02 0100"


@pytest.mark.parametrize("costly", [NO_CLASS, f"{AT_ASSOCIATION} 02 00"])
def test_a_request_gets_eight_costly_reads_and_the_next_as_many(costly):
    raw, energy = Raw(Site(pdu=60_000, lax=True)), f"{AT_ENERGY} 02 00"
    for _ in range(2):
        request = "C003C1 1E" + energy * 20 + costly * 9 + energy
        results = xdlms.decode(raw.ask(request)).results
        assert all(isinstance(each, Data) for each in results[:28])
        assert results[28:] == (DataAccessResult.OTHER_REASON,) * 2


def test_what_read_by_logicalname_reads_counts_as_costly_too():
    raw = Raw(Site(pdu=60_000, lax=True), short_names=True)
    three_lists = "04 FA30 00 0103" + "0203 12000F 09060000280001FF 0F02" * 3
    for _ in range(2):
        first, second, third = xdlms.decode(raw.ask("05 03" + three_lists * 3)).results
        assert (len(first.value), second, third) == (3, first, DataAccessResult.OTHER_REASON)


def test_an_unconfirmed_write_acts_and_gets_no_answer():
    site, write = Site(lax=True), bytes.fromhex("16 01 020120 01 090141")
    reader = Raw(site, 32, short_names=True, password=PASSWORD)
    assert (reader.send(write), site.value(STORE)) == ([], LONG)
    assert (Raw(site, short_names=True).send(write), site.value(STORE)) == ([], b"A")


@pytest.mark.parametrize("invoke_id", ["81", "41", "01"])
def test_a_request_is_answered_whatever_its_service_class(invoke_id):
    raw = Raw()
    raw.gets(f"C101{invoke_id} {AT_STORE} 02 00 090141", f"C501{invoke_id} 00")
    raw.gets(f"C104{invoke_id} 01 {AT_STORE} 02 00 01 090142", f"C505{invoke_id} 01 00")
    raw.gets(f"C301{invoke_id} {AT_ENERGY} 01 00", f"C701{invoke_id} 00 00")
    raw.gets(f"C303{invoke_id} 01 {AT_ENERGY} 01 01 00", f"C703{invoke_id} 01 00 00")


def test_an_aarq_is_answered_even_if_it_allows_no_response():
    raw = Raw(response_allowed=False)
    assert raw.ask(raw.aarq)[0] == 0x61
    raw.gets(GET, GOT)


def test_a_request_in_tiny_general_blocks_cannot_use_up_the_numbers_of_its_answer():
    raw = Raw(max_receive_pdu_size=13)
    for number in range(1, 0x8000):
        raw.send(b"\xe0\x01" + number.to_bytes(2) + b"\x00\x00\x01\xc1")
    raw.gets("E0 01 8000 0000 01 C1", "D8 02 03")
    raw.gets(GET, GOT)


def in_a_general_block(request, window):
    apdu = bytes.fromhex(request)
    return bytes((0xE0, 0x80 | window, 0, 1, 0, 0, len(apdu))) + apdu


@pytest.mark.parametrize(
    ("asked", "cap", "windows"),
    [(63, 63, [7]), (3, 63, [3, 3, 1]), (63, 4, [4, 3]), (9, 1, [1] * 7)],
)
def test_general_blocks_stream_within_the_clients_window_and_the_servers(asked, cap, windows):
    site = Site(pdu=500, lax=True)
    raw = Raw(site, server=Server(site.device, window=cap))
    request, joined, number = in_a_general_block(GET_LONG, asked), b"", 0
    for turn, size in enumerate(windows, 2):
        window = raw.send(request)
        assert [bool(apdu[1] & 0x40) for apdu in window] == [True] * (size - 1) + [False]
        joined += b"".join(xdlms.decode(apdu).block_data for apdu in window)
        number += size
        request = bytes((0xE0, 0x80 | asked, 0, turn, 0, number, 0))
    assert window[-1][1] & 0x80
    assert joined == bytes.fromhex("C401C1 00") + LONG_DATA


def test_general_blocks_answer_only_a_request_that_came_in_them():
    raw = Raw()
    assert raw.ask(GET_LONG)[:2] == b"\xc4\x02"
    assert raw.send(in_a_general_block(GET, 1)) == [bytes.fromhex(f"E0 BF 0001 0001 06 {GOT}")]
    raw.gets(GET, GOT)
    assert raw.ask(GET_LONG)[:2] == b"\xc4\x02"


def test_a_client_that_agreed_on_no_other_blocks_gets_general_ones():
    raw = Raw(conformance=Conformance.GET | Conformance.GENERAL_BLOCK_TRANSFER)
    assert raw.ask(GET_LONG)[:14] == bytes.fromhex("E0 3F 0001 0000 8204A7 C401C1 00 09")


def test_a_lost_block_of_a_request_is_asked_for_and_the_request_acts_once():
    raw = Raw()
    first, second = f"E0 43 0001 0000 0C C301C1 {AT_THING} 01", "E0 03 0002 0001 01 01"
    assert raw.send(bytes.fromhex(first)) == []
    raw.gets("E0 83 0003 0000 02 1105", "E0 81 0001 0001 00")
    raw.gets(second, "E0 BF 0002 0003 08 C701C1 00 01 00 1105")


def test_a_request_in_general_blocks_cannot_grow_without_end():
    raw = Raw()
    for number in range(1, 129):
        assert raw.send(bytes.fromhex(f"E0 41 {number:04X} 0000 820400") + bytes(1024)) == []
    raw.gets("E0 41 0081 0000 01 00", "D8 02 03")
    raw.gets(GET, GOT)


@pytest.mark.parametrize(
    ("interface", "offset"),
    [
        (classes.REGISTER, 0x28),
        (classes.EXTENDED_REGISTER, 0x38),
        (classes.PROFILE_GENERIC, 0x58),
        (classes.CLOCK, 0x60),
        (classes.ASSOCIATION_SN, 0x30),
        (classes.SAP_ASSIGNMENT, 0x20),
        (classes.IMAGE_TRANSFER, 0x40),
        (classes.PUSH_SETUP, 0x38),
        (classes.SECURITY_SETUP, 0x28),
        (classes.DISCONNECT_CONTROL, 0x20),
    ],
)
def test_the_first_method_of_each_class_is_where_jdlms_calls_it(interface, offset):
    assert short_name(0, interface, interface.methods[0]) == offset


def test_a_window_must_fit_its_six_bits():
    with pytest.raises(LocalProtocolError, match="1 to 63 blocks, not 64"):
        Server(Site().device, window=64)


class Faulty(CosemObject):
    scaler_unit = (999, 30)

    def __init__(self, fault):
        interface = classes.REGISTER.narrowed("value", schema.CHOICE, Access.READ_WRITE)
        super().__init__(Instance(interface, Obis(1, 0, 2, 8, 0)))
        self.fault = fault

    def reset(self, _=None):
        raise self.fault

    value = property(reset, reset)


AT_FAULTY = "0003 0100020800FF"


@pytest.mark.parametrize(
    ("fault", "access", "action"),
    [
        (Refusal(ActionResult.TEMPORARY_FAILURE), "02", "02"),
        (Refusal(DataAccessResult.LONG_SET_ABORTED), "11", "FA"),
        (Refusal(ActionResult.LONG_ACTION_ABORTED), "FA", "0F"),
        (Refusal(DataAccessResult.SUCCESS), "FA", "FA"),
        (Refusal(Diagnostic.AUTHENTICATION_FAILURE), "FA", "FA"),
        (Refusal(), "FA", "FA"),
        (ZeroDivisionError("a slip"), "FA", "FA"),
    ],
)
def test_whatever_an_object_raises_becomes_a_legal_refusal(fault, access, action, caplog):
    raw = Raw()
    raw.site.device.add(Faulty(fault))
    raw.gets(f"C001C1 {AT_FAULTY} 02 00", f"C401C1 01 {access}")
    raw.gets(f"C101C1 {AT_FAULTY} 02 00 00", f"C501C1 {access}")
    raw.gets(f"C301C1 {AT_FAULTY} 01 00", f"C701C1 {action} 00")
    assert caplog.text.count("Traceback") == (0 if isinstance(fault, Refusal) else 3)


def test_an_object_is_asked_only_for_the_selections_that_it_declares(caplog):
    raw = Raw()
    raw.site.device.objects[THING.logical_name].select = lambda *_: 1 / 0
    raw.gets(f"C001C1 {AT_THING} 02 01 01 00", "C401C1 01 0D")
    raw.gets(f"C001C1 {AT_THING} 00 01 01 00", "C401C1 01 04")
    assert "Traceback" not in caplog.text


def test_a_value_that_cannot_be_encoded_spoils_only_its_own_entry(caplog):
    raw = Raw()
    raw.site.device.add(Faulty(None))
    raw.gets(f"C003C1 02 {AT_FAULTY} 03 00 {AT_THING} 02 00", "C403C1 02 01 FA 00 1107")
    assert "1.0.2.8.0.255 failed on member 3" in caplog.text


def test_clients_share_a_connection_each_with_its_own_referencing_and_transfer():
    by_logical_name = Raw()
    site, server = by_logical_name.site, by_logical_name.server
    by_short_name = Raw(site, 32, short_names=True, password=PASSWORD, server=server)
    elsewhere = Raw(site)
    by_logical_name.ask(GET_LONG)
    by_short_name.ask("05 01 020120")
    elsewhere.gets("C002C1 00000001", "C402C1 01 00000001 01 10")
    assert by_logical_name.ask("C002C1 00000001")[:8] == bytes.fromhex("C402C1 00 00000002")
    server.drop(1)
    assert by_short_name.ask("05 01 050001")[:6] == bytes.fromhex("0C 01 02 00 0002")
    by_logical_name.gets(GET, "D8 01 01")
    elsewhere.gets(GET, GOT)


def test_a_public_client_may_send_a_system_title_and_release_with_user_information():
    server = Server(Site().device)
    initiate = "BE10 040E 01000000 06 5F1F0400 007E1F 04B0"
    aarq = f"6029 A109 060760857405080101 A60A 0408 4D4D4D0000000001 {initiate}"
    assert bytes.fromhex("A203 020100") in server.answer(16, bytes.fromhex(aarq))
    assert server.answer(16, bytes.fromhex(f"6215 800100 {initiate}"))[0] == 0x63


def test_services_alone_answer_through_any_lookup():
    services = Services(lambda *_: Mirror(THING), Conformance.GET, 100)
    answer = services.answer(xdlms.GetRequestNormal(0xC1, VALUE))
    assert answer == xdlms.GetResponseNormal(0xC1, Data(Tag.UNSIGNED, 7))
