"""Each DLMS message gets one line, which names its object and shows its value."""

import json

import pytest
from gurux_dlms.objects import GXDLMSData, GXDLMSRegister
from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.cli.decode_lines import JsonLines
from meternet.decode.keyring import Keyring
from nodes.messages import Secrets
from protocols.dlms import acse, notification, security, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import SECURITY_SETUP_OBJECT
from protocols.dlms.client import key_transfer
from protocols.dlms.security import Keys, Protection, Sender
from tests.meternet.decode.wire import Talk, Wire, new_site
from tests.protocols.dlms import strategies
from tests.protocols.dlms.devices import ENERGY, LONG, MASTER_KEY, STORE
from tests.protocols.dlms.gurux_in_memory import Gurux
from tests.protocols.dlms.hdlc.line import SERVER, Line
from tests.protocols.dlms.pair import KEYS, REFLECT, SERVER_TITLE, VALUE

GET_ENERGY, GET_SCALER = "C001C1 0003 0100010800FF 02 00", "C001C2 0003 0100010800FF 03 00"
# The Green Book's example of a ciphered get-request, and its sender.
GREEN_BOOK = "30 01234567 411312FF935A47566827C467BC 7D825C3BE4A77C3FCC056B6B"
GREEN_TITLE = "4D4D4D0000BC614E"
WRONG = Keyring(shared=(Secrets(bytes(16), bytes(16)),), is_given=True)
FORMS = {
    "glo": {},
    "ded": {"dedicated": True},
    "general-glo": {"general": True},
    "general-ded": {"general": True, "dedicated": True},
}


def values_in(lines, kind):
    objects = (each for line in lines if line.kind == kind for each in line.details["objects"])
    return [(each["name"], each["value"]) for each in objects if "value" in each]


def test_the_green_books_ciphered_request_is_read_with_its_senders_title(wire):
    wire.udp().apdu(0, f"DB 08 {GREEN_TITLE} 1E {GREEN_BOOK}")
    wire.udp(2).apdu(0, f"C8 1E {GREEN_BOOK}")
    assert wire.said() == ["get-request clock"] * 2
    del wire.packets[0]
    assert wire.said() == [
        "glo-get-request 13 bytes: the sender's system title is unknown [undeciphered]"
    ]
    assert wire.said(Keyring(system_titles=(bytes.fromhex(GREEN_TITLE),))) == ["get-request clock"]


@pytest.mark.parametrize("transport", ["tcp", "udp"])
@pytest.mark.parametrize(
    ("form", "protection"),
    [(form, Protection.AUTHENTICATED_AND_ENCRYPTED) for form in FORMS]
    + [(form, Protection.AUTHENTICATED) for form in ("glo", "general-glo")],
)
def test_each_form_of_ciphering_is_read_and_a_wrong_key_is_marked(
    wire, transport, form, protection
):
    talk = Talk(getattr(wire, transport)(), FORMS[form] | {"protection": protection})
    talk.get(ENERGY, "value", "scaler_unit")
    *_, request, answer = lines = wire.lines()
    assert (request.text, answer.text) == ("energy, energy/scaler_unit", "energy = 1234 Wh")
    assert answer.details["ciphering"] == form
    assert not any(line.marks for line in lines)
    hidden = [line for line in wire.lines(WRONG) if line.protocol == "dlms"]
    assert [line.marks for line in hidden] == [("undeciphered",)] * 6
    assert wire.decoder.notes == ["6 messages not deciphered"]


def test_without_a_tag_a_wrong_key_is_known_by_the_nonsense_that_it_gives(wire):
    options = {"general": True, "protection": Protection.ENCRYPTED}
    apdu = security.protect(bytes.fromhex(GET_ENERGY), KEYS, Sender(SERVER_TITLE), **options)
    wire.udp().apdu(0, apdu)
    assert wire.said() == ["get-request energy"]
    assert wire.lines(WRONG)[0].marks == ("undeciphered",)


@pytest.mark.parametrize(
    "options", [{}, {"general": True}, {"dedicated": True}, {"only_general_blocks": True}]
)
def test_what_gurux_asks_and_is_answered_is_shown_as_gurux_reads_it(wire, options):
    gurux = Gurux(new_site(), **options)
    gurux.read(register := GXDLMSRegister("1.0.1.8.0.255"), 3)
    energy, stored = gurux.read(register, 2), gurux.raw(GXDLMSData("0.0.96.1.4.255"), 2)
    gurux.release()
    link = wire.tcp()
    for request, answer in zip(gurux.requests, gurux.answers, strict=True):
        link.apdu(0, request)
        link.apdu(1, answer)
    lines = wire.lines()
    assert values_in(lines, "get-response")[1:] == [("energy", energy), ("0.0.96.1.4.255", stored)]
    assert [line.kind for line in lines[1:3] + lines[-2:]] == ["aarq", "aare", "rlrq", "rlre"]
    assert len(lines) == 1 + 2 * len(gurux.requests)
    assert not wire.decoder.notes


def test_short_names_are_explained_by_the_object_list_that_gurux_reads(wire):
    gurux = Gurux(new_site(), short_names=True)
    gurux.read(register := gurux.objects()["1.0.1.8.0.255"], 3)
    gurux.read(register, 2)
    gurux.reset(register)
    link = wire.tcp()
    link.apdu(0, "05 01 02 0130")
    link.apdu(1, "0C 01 00 06 000004D2")
    for request, answer in zip(gurux.requests, gurux.answers, strict=True):
        link.apdu(0, request)
        link.apdu(1, answer)
    said = wire.said()
    assert said[1:3] == ["read-request 0x0130", "read-response 0x0130 = 1234"]
    assert said[-4:] == [
        "read-request energy",
        "read-response energy = 1234 Wh",
        "write-request energy/reset(0)",
        "write-response energy/reset: success",
    ]


@pytest.mark.parametrize("transport", ["tcp", "udp"])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("blocks", [{}, {"general_blocks": True, "window": 3}])
def test_long_values_are_joined_from_their_blocks(wire, transport, count, blocks):
    talk = Talk(getattr(wire, transport)(), site=new_site(300), max_receive_pdu_size=300, **blocks)
    data, client = Data(Tag.OCTET_STRING, LONG[:1000]), talk.client
    talk.run(client.set_list([(VALUE, data)] * count))
    talk.run(client.get_list([VALUE] * count))
    talk.run(client.invoke_list([(REFLECT, data)] * count))
    lines = wire.lines()
    for kind in "set-request", "get-response", "action-request", "action-response":
        long_ones = [value for _, value in values_in(lines, kind) if len(value) != 17]
        assert long_ones == [data.value] * count
    assert not any(line.marks for line in lines)
    assert len([line for line in lines if line.protocol == "dlms"]) == len(wire.packets) - 2 * (
        transport == "tcp"
    )


def test_long_values_by_short_name_are_joined_from_their_blocks(wire):
    talk = Talk(wire.tcp(), None, new_site(300), max_receive_pdu_size=300, short_names=True)
    talk.run(talk.client.write([(0x0108, Data(Tag.OCTET_STRING, LONG))]))
    talk.run(talk.client.read([0x0108, 0x0130]))
    lines = wire.lines()
    assert values_in(lines, "write-request") == [("0x0108", LONG)]
    assert values_in(lines, "read-response") == [("0x0108", LONG), ("0x0130", 1234)]


def test_a_register_is_scaled_only_by_its_own_meters_scaler(wire):
    first, second = wire.tcp(1), wire.tcp(2)
    first.apdu(0, GET_SCALER)
    first.apdu(1, "C401C2 00 0202 0FFE 161E")
    for link in first, second:
        link.apdu(0, GET_ENERGY)
        link.apdu(1, "C401C1 00 06 000004D2")
    assert wire.said()[-3::2] == [
        "get-response energy = 12.34 Wh",
        "get-response energy = 1234 (unscaled)",
    ]


def test_answers_are_paired_by_invoke_id_and_refusals_are_named(wire):
    link = wire.tcp()
    for side, apdu in [
        (0, GET_ENERGY),
        (0, "C001C2 0046 000060030AFF 02 00"),
        (1, "C401C2 00 0300"),
        (1, "C401C1 01 03"),
        (1, "C401C5 00 1107"),
        (0, "C001C3 0063 0102030405FF 07 00"),
        (1, "D8 01 06 00000009"),
    ]:
        link.apdu(side, apdu)
    assert wire.said()[3:] == [
        "get-response relay = disconnected",
        "get-response energy: read-write-denied",
        "get-response ? = 7",
        "get-request 99/1.2.3.4.5.255/7",
        "exception-response 99/1.2.3.4.5.255/7: service-not-allowed, invocation-counter-error, "
        "lowest counter 9",
    ]


def test_a_profiles_selection_and_times_are_shown_and_its_figures_called_unscaled(wire):
    link = wire.tcp()
    link.apdu(0, "C001C1 0007 0100630100FF 02 01 02 0204 0600000001 0600000002 120001 120000")
    link.apdu(1, "C401C1 00 0101 0202 090C 07EE011F040C0000 00 FF88 00 06 00000005")
    assert wire.said()[1:] == [
        "get-request load_profile entries 1 to 2",
        "get-response load_profile = 1 row, unscaled: [(2030-01-31T12:00:00+02:00, 5)]",
    ]


def test_a_last_gasp_is_read_even_if_it_was_lost(wire):
    setup, serial = (Data(Tag.OCTET_STRING, x) for x in (bytes((0, 5, 25, 9, 0, 255)), b"MNT7"))
    push = xdlms.DataNotification(1, b"", Data(Tag.STRUCTURE, (setup, serial)))
    wire.udp().apdu(1, notification.encode(push, KEYS, Sender(SERVER_TITLE)))
    wire.lose()
    assert wire.said() == ["data-notification outage (MNT7) [lost: random loss]"]


def test_keys_that_are_transferred_serve_from_then_on(wire):
    new = Keys(b"n" * 16, b"a" * 16)
    talk = Talk(wire.tcp())
    parameter = key_transfer(MASTER_KEY, encryption=new.encryption, authentication=b"a" * 16)
    talk.run(talk.client.invoke(SECURITY_SETUP_OBJECT.method("global_key_transfer"), parameter))
    Talk(wire.tcp(), site=talk.site, keys=new).get(ENERGY, "value", "scaler_unit")
    assert wire.lines()[-1].marks == ("undeciphered",)
    keyring = Keyring(shared=(Secrets(master_key=MASTER_KEY),))
    assert wire.said(keyring)[-1] == "get-response energy = 1234 Wh"


class HdlcLink:
    """Puts the frames of two stations on a connection."""

    def __init__(self, link):
        self.link, self.line = link, Line()
        self.line.application.respond = lambda _, __, apdu: [self.answer]

    def exchange(self, request, answer):
        self.answer = answer
        self.line.connect().ask(request)
        for frame in self.line.sent:
            self.link.send(frame.source == SERVER, frame.encode())
        self.line.sent.clear()


@pytest.mark.parametrize(("port", "mss"), [(4059, 1208), (4059, 3), (7000, 1208)])
def test_hdlc_segments_are_joined(wire, port, mss):
    request = xdlms.encode(xdlms.GetRequestNormal(0xC1, STORE.attribute("value")))
    answer = xdlms.encode(xdlms.GetResponseNormal(0xC1, Data(Tag.OCTET_STRING, LONG)))
    HdlcLink(wire.tcp(port=port, mss=mss)).exchange(request, answer)
    lines = wire.lines()
    assert [line.kind for line in lines] == ["connect", "snrm", "ua", "get-request", "get-response"]
    assert values_in(lines, "get-response") == [("0.0.96.1.4.255", LONG)]


def test_an_hdlc_frame_that_is_sent_again_is_read_once(wire):
    link, line = wire.tcp(), Line().connect()
    line.application.respond = lambda *_: [bytes.fromhex("C401C1 00 1107")]
    line.ask(bytes.fromhex(GET_ENERGY))
    *_, request, answer = (frame.encode() for frame in line.sent)
    for side, octets in (0, request), (0, request), (1, b"noise" + answer):
        link.send(side, octets)
    assert wire.said()[1:] == [
        "get-request energy",
        "frame 16 bytes of packet 3 [repeated]",
        "unreadable 5 bytes in no sound frame [unreadable]",
        "get-response energy = 7 (unscaled)",
    ]


def test_a_datagram_that_is_sent_again_is_marked_and_the_same_bytes_later_are_not(wire):
    link = wire.udp()
    first, second = (f"C101C1 0001 000060010{n}FF 02 00 1107" for n in (1, 2))
    for side, apdu in [(0, first), (1, "C501C100")] * 2 + [
        (0, second),
        (1, "C501C100"),
        (0, first),
    ]:
        link.apdu(side, apdu)
    wire.lose(1)
    assert wire.said() == [
        "set-request 0.0.96.1.1.255 = 7",
        "set-response 0.0.96.1.1.255: success [lost: random loss]",
        "datagram 23 bytes of packet 1 [repeated]",
        "datagram 12 bytes of packet 2 [repeated]",
        "set-request 0.0.96.1.2.255 = 7",
        "set-response 0.0.96.1.2.255: success",
        "set-request 0.0.96.1.1.255 = 7",
    ]


def test_general_blocks_are_joined_in_any_order_and_once(wire):
    link, answer = wire.udp(), bytes.fromhex("C401C1 00 0906") + b"abcdef"

    def block(number, window=3):
        data = answer[4 * number - 4 :][:4]
        return xdlms.encode(xdlms.GeneralBlockTransfer(number == 3, False, window, number, 1, data))

    link.apdu(0, "C001C1 0001 0000600100FF 02 00")
    for apdu in block(1), block(3), block(3, window=1), block(2):
        link.apdu(1, apdu)
    assert wire.said()[3:] == [
        "general-block block 3, 4 bytes [repeated]",
        "get-response serial_number = abcdef",
    ]


def _encoded(message):
    return (xdlms if isinstance(message, xdlms.Message) else acse).encode(message)


APDUS = st.one_of(*strategies.MESSAGES.values()).map(_encoded)
SAMPLES = [bytes.fromhex(x) for x in (GET_ENERGY, f"DB 08 {GREEN_TITLE} 1E {GREEN_BOOK}")]


@settings(max_examples=80)
@given(st.lists(st.tuples(st.booleans(), st.booleans(), APDUS | strategies.damaged(SAMPLES))))
def test_any_apdus_in_any_order_each_get_a_line(folder, exchange):
    wire, sender = Wire(folder), Sender(SERVER_TITLE)
    link = wire.tcp(mss=60_000)
    link.apdu(0, GET_ENERGY)
    link.apdu(1, "C401C1 01 03")
    for side, ciphered, apdu in exchange:
        is_ciphered = ciphered and apdu
        link.apdu(side, security.protect(apdu, KEYS, sender, general=True) if is_ciphered else apdu)
    lines = wire.lines()
    records = map(json.loads, map(JsonLines(wire.decoder), lines))
    assert {record["packet"] for record in records} >= set(range(3, len(wire.packets) + 1))
    assert min(wire.decoder.tally.parts.values()) >= 0


@settings(max_examples=60)
@given(
    strategies.data,
    st.sampled_from(
        [
            "0007 0100630100FF 02",
            "0008 0000010000FF 02",
            "0003 0100010800FF 02",
            "000C 0000280000FF 02",
            "0012 00002C0000FF 03",
        ]
    ),
)
def test_any_value_of_any_attribute_is_shown(folder, data, attribute):
    link = (wire := Wire(folder)).tcp()
    link.apdu(0, f"C001C1 {attribute} 00")
    link.apdu(1, xdlms.encode(xdlms.GetResponseNormal(0xC1, data)))
    answer = wire.lines()[-1]
    assert (answer.kind, answer.marks) == ("get-response", ())
    assert "value" in json.loads(JsonLines(wire.decoder)(answer))["objects"][0]
