"""The services' bytes."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.c12 import psem
from protocols.c12.access import Code, Refusal
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError

REQUESTS = {
    "20": psem.Identify(),
    "21": psem.Terminate(),
    "30 0034": psem.FullRead(52),
    "32 0801 0001 0002 0003": psem.IndexRead(2049, (1, 2), 3),
    "3E": psem.DefaultRead(),
    "3F 0001 000010 0010": psem.OffsetRead(1, 16, 16),
    "40 0007 0003 010203 FA": psem.FullWrite(7, b"\1\2\3"),
    "41 0006 0004 0001 FF 01": psem.IndexWrite(6, (4,), b"\xff"),
    "4F 0006 010203 0000 00": psem.OffsetWrite(6, 0x010203, b""),
    "50 0002 6D657465726E65742020": psem.Logon(2, b"meternet"),
    "50 0002 6D657465726E65742020 003C": psem.Logon(2, b"meternet", 60),
    "51" + "30" * 20: psem.Security(b"0" * 20),
    "51 50415353574F5244" + "20" * 12 + "0002": psem.Security(b"PASSWORD", 2),
    "52": psem.Logoff(),
    "60 0040 01": psem.Negotiate(64, 1),
    "61 0200 02 06": psem.Negotiate(512, 2, (6,)),
    "6B 0200 02 000102030405060708090A": psem.Negotiate(512, 2, tuple(range(11))),
    "70 FF": psem.Wait(255),
}


@pytest.mark.parametrize(("text", "service"), REQUESTS.items())
def test_a_request_is_its_code_and_its_big_endian_fields(text, service):
    assert service.encode() == bytes.fromhex(text)
    assert psem.decode_request(bytes.fromhex(text)) == service


def test_every_declared_service_has_an_example():
    assert set(map(type, REQUESTS.values())) == set(psem.SERVICES.values())


@pytest.mark.parametrize(
    ("service", "text", "record"),
    [
        (psem.Identify(), "00 00 01 00 00", psem.Identification(0, 1, 0)),
        (psem.Negotiate(512, 2), "00 0200 02 06", psem.Negotiated(512, 2, 6)),
        (psem.Negotiate(512, 2), "00 0200 02", psem.Negotiated(512, 2)),
        (psem.Logon(2, b""), "00 003C", psem.LoggedOn(60)),
        (psem.FullRead(52), "00 0007 1803050E1E0F02 A3", psem.TableData(b"\x18\3\5\x0e\x1e\x0f\2")),
    ],
)
def test_a_response_is_read_by_the_request_that_it_answers(service, text, record):
    assert service.outcome(bytes.fromhex(text)) == record
    assert psem.response(Code.OK, record) == bytes.fromhex(text)


def test_a_refusal_is_raised_with_its_code():
    with pytest.raises(Refusal, match="isc"):
        psem.FullRead(1).outcome(b"\x03")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("00 0001 01 00", "the checksum is 00, not FF"),
        ("00 0002 01", "cut short"),
        ("00 0000 00 00", "left over"),
        ("13", "13 is no response code"),
        ("", "cut short"),
    ],
)
def test_a_bad_response_says_what_is_wrong(text, message):
    with pytest.raises(RemoteProtocolError, match=message):
        psem.FullRead(1).outcome(bytes.fromhex(text))


@pytest.mark.parametrize(
    ("service", "message"),
    [
        (psem.Logon(2, b"eleven long"), "the user holds 10 bytes, not 11"),
        (psem.Logon(65536, b""), "the user id must be 0 to 65535, not 65536"),
        (psem.Security(b"x" * 21), "the password holds 20 bytes, not 21"),
        (psem.OffsetRead(1, 2**24, 0), "the offset must be 0 to 16777215"),
        (psem.Negotiate(64, 1, (6,) * 12), "no code for a list of 12"),
        (psem.IndexRead(1, (), 1), "no code for a list of 0"),
    ],
)
def test_what_does_not_fit_its_field_is_not_sent(service, message):
    with pytest.raises(LocalProtocolError, match=message):
        service.encode()


def test_a_password_is_not_shown():
    assert "secret" not in repr(psem.Security(b"secret"))


@given(st.sampled_from(sorted(psem.SERVICES)), st.binary(max_size=30))
def test_any_bytes_are_a_request_that_survives_a_round_trip_or_a_protocol_error(code, body):
    with suppress(RemoteProtocolError):
        service = psem.decode_request(bytes((code,)) + body)
        assert psem.decode_request(service.encode()) == service


@given(st.binary(max_size=300))
def test_a_tables_bytes_and_their_checksum_sum_to_zero(octets):
    sent = psem.FullWrite(1, octets).encode()
    assert sum(sent[5:]) % 256 == 0
    assert psem.decode_request(sent).octets == octets
