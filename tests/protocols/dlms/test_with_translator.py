"""gurux-dlms's translator, as an independent reader of what our client sends.

It cannot read the later blocks of an ACTION, so those are not here.
"""

import re

import pytest
from gurux_dlms import GXByteBuffer, GXDLMSTranslator
from gurux_dlms.enums import Security

from protocols.dlms.axdr import Data, Tag
from tests.protocols.dlms.pair import CLIENT_TITLE, KEYS, Pair

DESCRIPTOR = {"ClassId": "0001", "InstanceId": "0080010203FF"}


def fields(apdu):
    """Each element's value by its tag. What the translator deciphers, it puts in a comment."""
    translator = GXDLMSTranslator()
    translator.comments = True
    translator.security = Security.AUTHENTICATION_ENCRYPTION
    translator.systemTitle = bytearray(CLIENT_TITLE)
    translator.blockCipherKey = bytearray(KEYS.encryption)
    translator.authenticationKey = bytearray(KEYS.authentication)
    xml = translator.pduToXml(GXByteBuffer(apdu))
    found = dict(re.findall(r'<(\w+)(?: Value="(\w*)")?', xml))
    return found | {"bits": set(re.findall(r'ConformanceBit Name="(\w+)"', xml))}


def says(apdu, **expected):
    found = fields(apdu)
    assert {tag: found.get(tag) for tag in expected} == expected


def requests_of(kind, value):
    pair = Pair(kind, server_pdu=100)
    pair.tour(Data(Tag.OCTET_STRING, value))
    return pair.requests


def test_an_lls_association_is_read_as_meant():
    says(
        requests_of("lls", b"")[0],
        ApplicationContextName="LN",
        MechanismName="Low",
        CallingAuthentication=b"secret".hex().upper(),
        ProposedDlmsVersionNumber="06",
        ProposedMaxPduSize="FFFF",
        bits={
            *("Get", "Set", "Action", "GeneralProtection", "SelectiveAccess", "MultipleReferences"),
            "BlockTransferWithGetOrRead",
            "BlockTransferWithSetOrWrite",
            "BlockTransferWithAction",
        },
    )


@pytest.mark.parametrize("kind", ["hls-gmac", "general"])
def test_an_hls_gmac_association_is_deciphered_and_read_as_meant(kind):
    aarq, proof, *_ = requests_of(kind, b"")
    says(
        aarq,
        ApplicationContextName="LN_WITH_CIPHERING",
        MechanismName="HighGmac",
        CallingAPTitle=CLIENT_TITLE.hex().upper(),
        ProposedMaxPduSize="FFFF",
    )
    says(proof, ClassId="000F", InstanceId="0000280000FF", MethodId="01")
    assert re.fullmatch("1000000002[0-9A-F]{24}", fields(proof)["OctetString"])


@pytest.mark.parametrize("kind", ["none", "hls-gmac", "general"])
def test_each_service_is_read_as_meant(kind):
    *_, set_, get, action, release = requests_of(kind, b"\xab\xcd")
    says(set_, SetRequestNormal="", **DESCRIPTOR, AttributeId="02", OctetString="ABCD")
    says(get, GetRequestNormal="", **DESCRIPTOR, AttributeId="02")
    says(action, ActionRequestNormal="", **DESCRIPTOR, MethodId="01", OctetString="ABCD")
    says(release, ReleaseRequest="", Reason="Normal")


def test_blocks_are_read_as_meant():
    _, first, last, _, get_next, *_ = requests_of("none", b"\xab" * 100)
    says(first, **DESCRIPTOR, LastBlock="00", BlockNumber="00000001")
    says(last, SetRequestWithDataBlock="", LastBlock="01", BlockNumber="00000002")
    assert fields(first)["RawData"] + fields(last)["RawData"] == "0964" + "AB" * 100
    says(get_next, GetRequestForNextDataBlock="", BlockNumber="00000001")
