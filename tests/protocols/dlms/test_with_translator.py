"""gurux-dlms's translator, as an independent reader of what our client sends.

It cannot read an ACTION with a list or in blocks, a SET with both a list and blocks, a write with
parameterized access, or ded-readRequest and ded-writeRequest. It does not decipher
general-ded-ciphering. test_with_gurux_frames.py covers those that the gurux client can make.
"""

import re
from itertools import product

import pytest
from gurux_dlms import GXByteBuffer, GXDLMSTranslator
from gurux_dlms.enums import Security

from protocols.dlms import notification, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.client import Ciphering, Lls, key_transfer
from protocols.dlms.codes import REASONS, ErrorKind
from protocols.dlms.security import Protection, Sender
from protocols.dlms.xdlms import ParameterizedAccess, Selection
from tests.protocols.dlms.script import CLIENT_TITLE, FIVE, KEYS, SIX, TIME, Script, hls

DESCRIPTOR = {"ClassId": "0008", "InstanceId": "0000010000FF"}
TITLE = CLIENT_TITLE.hex().upper()
LONG = Data(Tag.OCTET_STRING, b"\xab" * 100)


def xml(apdu, dedicated_key=None):
    """What the translator deciphers, it puts in a comment. Comments on a general block crash it."""
    translator = GXDLMSTranslator()
    translator.comments = apdu[0] != 0xE0
    translator.security = Security.AUTHENTICATION_ENCRYPTION
    translator.systemTitle = bytearray(CLIENT_TITLE)
    translator.blockCipherKey = bytearray(KEYS.encryption)
    translator.authenticationKey = bytearray(KEYS.authentication)
    translator.dedicatedKey = dedicated_key and bytearray(dedicated_key)
    return translator.pduToXml(GXByteBuffer(apdu))


def fields(apdu, dedicated_key=None):
    """The values of each element, by its tag and joined by spaces."""
    found = {}
    pattern = r'<(\w+)(?: (?:Value|Qty|Name)="(\w*)")?'
    for tag, value in re.findall(pattern, xml(apdu, dedicated_key)):
        found[tag] = f"{found.get(tag, '')} {value}".strip()
    return found


def says(apdu, dedicated_key=None, **expected):
    found = fields(apdu, dedicated_key)
    assert {tag: found.get(tag) for tag in expected} == expected


BOTH_KINDS = (
    "GeneralProtection MultipleReferences BlockTransferWithGetOrRead BlockTransferWithSetOrWrite"
)


@pytest.mark.parametrize(
    ("options", "context", "bits"),
    [
        (
            {},
            "LN",
            "Get Set Action SelectiveAccess BlockTransferWithAction Attribute0SupportedWithGet",
        ),
        (
            {"short_names": True, "general_blocks": True},
            "SN",
            "Read Write ParameterizedAccess GeneralBlockTransfer",
        ),
    ],
)
def test_an_lls_association_is_read_as_meant(options, context, bits):
    (aarq,) = Script(Lls(b"secret"), user_id=7, **options).sent
    says(
        aarq,
        ApplicationContextName=context,
        MechanismName="Low",
        CallingAuthentication=b"secret".hex().upper(),
        CallingAEInvocationId="07",
        ProposedDlmsVersionNumber="06",
        ProposedMaxPduSize="FFFF",
    )
    assert set(fields(aarq)["ConformanceBit"].split()) == set(f"{BOTH_KINDS} {bits}".split())


@pytest.mark.parametrize("general", [False, True])
def test_an_hls_gmac_association_is_deciphered_and_read_as_meant(general):
    aarq, proof = Script(hls(general=general)).sent
    says(
        aarq,
        ApplicationContextName="LN_WITH_CIPHERING",
        MechanismName="HighGmac",
        CallingAPTitle=TITLE,
        ProposedMaxPduSize="FFFF",
    )
    says(proof, ClassId="000F", InstanceId="0000280000FF", MethodId="01")
    assert re.fullmatch("1000000002[0-9A-F]{24}", fields(proof)["OctetString"])


def test_hls_gmac_by_short_name_is_deciphered_and_read_as_meant():
    aarq, proof = Script(hls(), short_names=True).sent
    says(aarq, ApplicationContextName="SN_WITH_CIPHERING", MechanismName="HighGmac")
    says(proof, VariableName="FA58", Selector="00")


def test_the_dedicated_key_is_found_in_the_aarq():
    script = Script(hls(dedicated=True))
    says(script.sent[0], DedicatedKey=script.dedicated_key.hex().upper())


def ciphering(**options):
    return lambda: Ciphering(KEYS, Sender(CLIENT_TITLE), **options)


GLOBAL_FORMS = {"clear": lambda: None} | {
    f"{'general' if general else 'specific'}-{protection}": ciphering(
        general=general, protection=protection
    )
    for general, protection in product((False, True), Protection)
}
FORMS = GLOBAL_FORMS | {"dedicated": ciphering(dedicated=True)}


@pytest.mark.parametrize("form", FORMS)
def test_each_service_by_logical_name_is_read_as_meant(form):
    script = Script(FORMS[form]())
    client, key = script.client, script.dedicated_key
    says(next(client.get(TIME)), key, GetRequestNormal="", **DESCRIPTOR, AttributeId="02")
    says(next(client.get(TIME, Selection(2, SIX))), key, AccessSelector="02", UInt8="06")
    says(next(client.set(TIME, FIVE)), key, SetRequestNormal="", **DESCRIPTOR, UInt8="05")
    says(next(client.invoke(TIME, FIVE)), key, **DESCRIPTOR, MethodId="02", UInt8="05")
    says(next(client.invoke(TIME)), key, ActionRequestNormal="", MethodId="02", UInt8=None)
    other = TIME._replace(member=3)
    listed = {"AttributeDescriptorList": "02", "AttributeId": "02 03", "ClassId": "0008 0008"}
    says(next(client.get_list([TIME, other])), key, GetRequestWithList="", **listed)
    entries = [(TIME, FIVE), (other, SIX)]
    says(next(client.set_list(entries)), key, SetRequestWithList="", **listed, UInt8="05 06")
    says(next(client.release()), key, ReleaseRequest="", Reason="Normal")


@pytest.mark.parametrize("form", GLOBAL_FORMS)
def test_each_service_by_short_name_is_read_as_meant(form):
    client = Script(GLOBAL_FORMS[form](), short_names=True).client
    read = next(client.read([0xFA08, ParameterizedAccess(0x0108, 2, SIX)]))
    says(read, ReadRequest="02", VariableName="FA08 0108", Selector="02", UInt8="06")
    write = next(client.write([(0x0108, FIVE), (0x0110, SIX)]))
    says(write, WriteRequest="", VariableName="0108 0110", ListOfData="02", UInt8="05 06")


@pytest.mark.parametrize("form", FORMS)
def test_blocks_by_logical_name_are_read_as_meant(form):
    script = Script(FORMS[form](), pdu=100 if form == "clear" else 130)
    key, answers = script.dedicated_key, ("C502C1 00000001", "C503C1 00 00000002")
    script.run(script.client.set(TIME, LONG), *map(script.in_kind, answers))
    first, last = script.sent
    says(first, key, **DESCRIPTOR, LastBlock="00", BlockNumber="00000001")
    says(last, key, SetRequestWithDataBlock="", LastBlock="01", BlockNumber="00000002")
    assert fields(first, key)["RawData"] + fields(last, key)["RawData"] == "0964" + "AB" * 100
    answers = "C402C2 00 00000001 00 0111", "C402C2 01 00000002 00 0105"
    script.run(script.client.get(TIME), *map(script.in_kind, answers))
    says(script.sent[1], key, GetRequestForNextDataBlock="", BlockNumber="00000001")


def test_blocks_by_short_name_are_read_as_meant():
    script = Script(short_names=True, pdu=100)
    script.run(script.client.write([(0x0108, LONG)]), "0D 01 02 0001", "0D 01 00")
    first, last = script.sent
    says(first, WriteDataBlockAccess="", LastBlock="00", BlockNumber="0001")
    says(last, WriteDataBlockAccess="", LastBlock="01", BlockNumber="0002")
    joined = bytes.fromhex("06" + fields(first)["OctetString"] + fields(last)["OctetString"])
    says(joined, VariableName="0108", OctetString="AB" * 100)
    answers = "0C 01 03 0001", "0C 01 02 00 0001 02 0100", "0C 01 02 01 0002 02 1105"
    script.run(script.client.read([ParameterizedAccess(0x0108, 1, LONG)]), *answers)
    says(script.sent[1], ReadDataBlockAccess="", LastBlock="01", BlockNumber="0002")
    says(script.sent[2], BlockNumberAccess="", BlockNumber="0001")


def test_general_blocks_are_read_as_meant_and_join_to_a_ciphered_request():
    script = Script(ciphering()(), pdu=100, general_blocks=True, window=3)
    exchange = script.client.set(TIME, LONG)
    first, last = next(exchange), exchange.send(bytes.fromhex("E0 01 0001 0001 00"))
    acknowledgement = exchange.send(bytes.fromhex("E0 01 0002 0002 01 CD"))
    says(first, BlockControl="03", BlockNumber="0001", BlockNumberAck="0000")
    says(last, BlockControl="83", BlockNumber="0002", BlockNumberAck="0001")
    says(acknowledgement, BlockNumber="0003", BlockNumberAck="0002", BlockData="")
    joined = bytes.fromhex(fields(first)["BlockData"] + fields(last)["BlockData"])
    says(joined, SetRequestNormal="", **DESCRIPTOR, OctetString="AB" * 100)


def test_general_ded_ciphering_is_read_as_far_as_its_envelope():
    request = next(Script(ciphering(general=True, dedicated=True)()).client.get(TIME))
    says(request, SystemTitle=TITLE, CipheredService=request[11:].hex().upper())


def test_a_key_transfer_is_read_as_meant():
    parameter = key_transfer(bytes(16), encryption=bytes(16), master=bytes(16))
    says(next(Script().client.invoke(TIME, parameter)), Array="02", Structure="02 02", Enum="00 03")


@pytest.mark.parametrize("keys", [None, KEYS])
def test_a_push_is_read_as_meant(keys):
    noon = "07EA0302010C000000000000"
    push = xdlms.DataNotification(7, bytes.fromhex(noon), FIVE)
    apdu = notification.encode(push, keys, Sender(CLIENT_TITLE))
    says(apdu, LongInvokeIdAndPriority="00000007", DateTime=noon, UInt8="05")


# The translator knows no reasons of the kind "task".
@pytest.mark.parametrize("kind", sorted(REASONS.keys() - {ErrorKind.TASK}))
def test_the_reasons_of_a_confirmed_service_error_have_the_same_names(kind):
    for reason in REASONS[kind]:
        apdu = xdlms.encode(xdlms.ConfirmedServiceError.of(5, reason))
        name = re.findall(r'Value="(\w+)"', xml(apdu))[-1]
        name = name.replace("ObjectAccessInvalid", "ObjectAccessViolated")  # gurux's own word
        assert name.upper() == reason.name.replace("_", "")
