"""Our codecs and general block transfer against the frames that the gurux-dlms client builds."""

import pytest
from gurux_dlms import GXByteBuffer, GXReplyData
from gurux_dlms.enums import Authentication, Conformance, DataType, InterfaceType, Security
from gurux_dlms.objects import GXDLMSClock, GXDLMSData, GXDLMSProfileGeneric
from gurux_dlms.secure import GXDLMSSecureClient

from protocols.dlms import acse, codes, security, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.general_blocks import Transfer
from protocols.dlms.obis import Obis
from protocols.dlms.security import Form, Protection, ReplayGuard, Sender
from protocols.dlms.wrapper import Frame
from protocols.dlms.xdlms import Reference, VariableName
from tests.protocols.dlms.script import CLIENT_TITLE, FIVE, KEYS, SERVER_TITLE, TIME, Script

VALUE = xdlms.Descriptor(1, Obis(0, 0, 96, 1, 0), 2)
LONG = Data(Tag.OCTET_STRING, bytes(range(200)))
DEDICATED_KEY = b"a dedicated key!"


def gurux(logical_names=True, general_blocks=False):
    wrapper = InterfaceType.WRAPPER
    client = GXDLMSSecureClient(logical_names, 1, 1, Authentication.NONE, None, wrapper)
    client.negotiatedConformance = client.proposedConformance & ~Conformance.GENERAL_BLOCK_TRANSFER
    if general_blocks:
        client.negotiatedConformance |= Conformance.GENERAL_BLOCK_TRANSFER
    return client


def holding(data, short_name=0):
    holder = GXDLMSData(str(VALUE.logical_name), short_name)
    holder.value = bytearray(data.value) if isinstance(data.value, bytes) else data.value
    holder.setDataType(2, DataType(int(data.tag)))
    return holder


def apdus(frames):
    return [bytes(frame)[8:] for frame in frames]


def decoded(frames):
    return [xdlms.decode(apdu) for apdu in apdus(frames)]


def tell(client, apdu, reply=None):
    reply = reply or GXReplyData()
    assert client.getData(GXByteBuffer(Frame(1, 1, apdu).encode()), reply)
    return reply


def test_requests_by_logical_name_are_read_as_meant():
    client, holder = gurux(), holding(FIVE)
    assert decoded(client.read(holder, 2)) == [xdlms.GetRequestNormal(0xC1, VALUE)]
    assert decoded(client.write(holder, 2)) == [xdlms.SetRequestNormal(0xC1, VALUE, None, FIVE)]
    (frames,) = client.readList([(holder, 2), (GXDLMSClock(), 2)])
    assert decoded(frames) == [xdlms.GetRequestWithList(0xC1, (Reference(VALUE), Reference(TIME)))]
    assert decoded(client.method(GXDLMSClock(), 2, 5, DataType.UINT8)) == [
        xdlms.ActionRequestNormal(0xC1, TIME, FIVE)
    ]


def test_requests_by_short_name_are_read_as_meant():
    client, holder = gurux(logical_names=False), holding(FIVE, 0x0100)
    name, value = VariableName(0x0100), VariableName(0x0108)
    assert decoded(client.write(holder, 2)) == [xdlms.WriteRequest((value,), (FIVE,))]
    (frames,) = client.readList([(holder, 1), (holder, 2)])
    assert decoded(frames) == [xdlms.ReadRequest((name, value))]
    (request,) = decoded(
        client.readRowsByEntry(GXDLMSProfileGeneric("1.0.99.1.0.255", 0x300), 3, 2)
    )
    (access,) = request.variables
    assert (access.name, access.selector) == (0x0308, 2)
    assert [entry.value for entry in access.parameter.value] == [3, 4, 1, 0]


def test_an_action_in_blocks_has_the_same_form_from_both_clients():
    client, script = gurux(), Script(pdu=140)
    client.maxReceivePDUSize = 140
    theirs = decoded(client.method(GXDLMSClock(), 2, bytearray(LONG.value), DataType.OCTET_STRING))
    script.run(script.client.invoke(TIME, LONG), "C704C1 00000001", "C701C1 00 00")
    for first, last in theirs, map(xdlms.decode, script.sent):
        assert first == xdlms.ActionRequestWithFirstPblock(0xC1, TIME, (False, 1, first.block[2]))
        assert last == xdlms.ActionRequestWithPblock(0xC1, (True, 2, last.block[2]))
        assert xdlms.RAW_VALUE.decode(first.block.raw_data + last.block.raw_data) == LONG


def test_a_request_in_general_blocks_is_joined():
    client, server = gurux(general_blocks=True), Transfer(100, 1000)
    client.maxReceivePDUSize = 64
    *steps, last = map(server.receive, decoded(client.write(holding(LONG), 2)))
    assert [xdlms.decode(*step.replies).block_number_ack for step in steps] == [1, 2, 3]
    assert xdlms.decode(last.apdu) == xdlms.SetRequestNormal(0xC1, VALUE, None, LONG)


@pytest.mark.parametrize(("window", "acknowledgements"), [(1, 6), (3, 2)])
def test_gurux_joins_an_answer_in_general_blocks(window, acknowledgements):
    client, server, reply = gurux(general_blocks=True), Transfer(40, 1000), GXReplyData()
    client.setGbtWindowSize(window)
    client.read(holding(LONG), 2)
    tell(client, *server.send(xdlms.encode(xdlms.GetResponseNormal(0xC1, LONG))), reply)
    for number in range(1, acknowledgements + 1):
        # gurux takes its next block number from a setting that it never makes.
        client.settings.blockNumber = number
        for block in server.receive(*decoded([client.receiverReady(reply)])).replies:
            tell(client, block, reply)
    assert not reply.isMoreData()
    assert reply.value == LONG.value


@pytest.mark.parametrize(
    "form",
    [
        *(Form(protection=protection) for protection in Protection),
        Form(general=True),
        Form(dedicated=True),
        Form(general=True, dedicated=True),
    ],
    ids=str,
)
def test_each_form_of_ciphering_is_understood_both_ways(form):
    client, sender, guard = gurux(), Sender(SERVER_TITLE), ReplayGuard()
    client.userId = 200
    client.ciphering.security = Security(int(form.protection))
    client.ciphering.systemTitle = bytearray(CLIENT_TITLE)
    client.ciphering.blockCipherKey = bytearray(KEYS.encryption)
    client.ciphering.authenticationKey = bytearray(KEYS.authentication)
    client.ciphering.dedicatedKey = bytearray(DEDICATED_KEY) if form.dedicated else None

    def opened(apdu, key=None):
        options = {"dedicated_key": key, "demand": form.protection}
        return xdlms.decode(security.unprotect(apdu, KEYS, CLIENT_TITLE, guard, **options))

    aarq = acse.decode(*apdus(client.aarqRequest()))
    key = opened(aarq.user_information).dedicated_key
    assert (aarq.user_id, key) == (200, DEDICATED_KEY if form.dedicated else None)
    services = codes.Conformance.GET | form.general * codes.Conformance.GENERAL_PROTECTION
    terms = xdlms.encode(xdlms.InitiateResponse(conformance=services))
    aare = acse.Aare(
        aarq.context,
        codes.AssociationResult.ACCEPTED,
        codes.Diagnostic.NULL,
        security.protect(terms, KEYS, sender, protection=form.protection),
        system_title=SERVER_TITLE,
    )
    client.parseAareResponse(tell(client, acse.encode(aare)).data)

    (request,) = apdus(client.read(holding(FIVE), 2))
    assert security.form_of(request) == form
    assert opened(request, key) == xdlms.GetRequestNormal(0xC1, VALUE)
    answer = form.protect(xdlms.encode(xdlms.GetResponseNormal(0xC1, FIVE)), KEYS, sender, key)
    assert tell(client, answer).value == 5
