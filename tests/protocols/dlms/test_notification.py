from contextlib import suppress

import pytest
from hypothesis import given

from protocols.dlms import notification
from protocols.dlms.errors import DecipheringError, RemoteProtocolError, ReplayError
from protocols.dlms.security import Keys, ReplayGuard, Sender
from protocols.dlms.xdlms import DataNotification
from tests.protocols.dlms.script import FIVE, KEYS, SERVER_TITLE
from tests.protocols.dlms.strategies import damaged

NOON = "07EA0302 01 0C000000 0000 00"
PUSH = DataNotification(7, bytes.fromhex(NOON), FIVE)
CLEAR = bytes.fromhex(f"0F 00000007 0C {NOON} 1105")
CIPHERED = notification.encode(PUSH, KEYS, Sender(SERVER_TITLE))


def test_a_clear_push_has_no_system_title():
    assert notification.encode(PUSH) == CLEAR
    assert notification.system_title(CLEAR) is None
    assert notification.decode(CLEAR) == PUSH


def test_the_time_may_come_tagged_as_an_octet_string():
    assert notification.decode(bytes.fromhex(f"0F 00000007 090C {NOON} 1105")) == PUSH


def test_a_ciphered_push_names_its_sender_before_any_key_is_chosen():
    assert notification.system_title(CIPHERED) == SERVER_TITLE
    assert notification.decode(CIPHERED, KEYS) == PUSH


def test_a_guard_refuses_a_push_that_comes_again():
    guard = ReplayGuard()
    notification.decode(CIPHERED, KEYS, guard)
    with pytest.raises(ReplayError):
        notification.decode(CIPHERED, KEYS, guard)


@pytest.mark.parametrize(
    ("apdu", "keys", "cause"),
    [
        (CLEAR, KEYS, "not in general-glo-ciphering"),
        (CIPHERED, None, f"no keys for system title {SERVER_TITLE.hex().upper()}"),
        (CIPHERED, Keys(bytes(16), bytes(16)), "other keys"),
    ],
)
def test_a_push_must_be_ciphered_as_its_receiver_expects(apdu, keys, cause):
    with pytest.raises(DecipheringError, match=cause):
        notification.decode(apdu, keys)


@given(damaged([CLEAR, CIPHERED, bytes.fromhex("C501C100")]))
def test_any_bytes_are_the_peers_error_or_a_push(octets):
    with suppress(RemoteProtocolError):
        assert isinstance(notification.decode(octets), DataNotification)
    with suppress(RemoteProtocolError):
        assert notification.decode(octets, KEYS) == PUSH
