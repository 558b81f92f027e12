from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meternet.control.access import Access
from meternet.control.guard import Guard, Visitor
from meternet.control.wire import Refusal

RIGHT = "Basic dGVzdDoxMjPCow=="  # RFC 7617, 2.1


@pytest.fixture
def guard():
    return Guard(Access(0, "Lab.example", "test", "123£"), on_loopback=False)


def status(guard, authorization, now=0.0, address="192.0.2.1", host="localhost"):
    try:
        guard.admit(Visitor(address, host, None, authorization), now)
    except Refusal as refusal:
        return refusal.status
    return 200


def test_off_loopback_any_address_and_the_given_name_are_its_host(guard):
    for host in ("lab.example:80", "LAB.example", "192.0.2.9:80", "[2001:db8::1]:80"):
        assert status(guard, RIGHT, host=host) == 200
    for host in ("a.lab.example", "lab.example@evil.example", "192.0.2.9.example", "[::1", None):
        assert status(guard, RIGHT, host=host) == 403


def test_a_guesser_is_stopped_until_the_first_of_ten_guesses_is_a_minute_old(guard):
    for second in range(10):
        assert status(guard, f"Basic AAA{second}", now=second) == 401
    with pytest.raises(Refusal, match="try again in 45 s") as refusal:
        guard.admit(Visitor("192.0.2.1", "localhost", None, RIGHT), 15)
    assert refusal.value.headers == {"Retry-After": "45"}
    assert status(guard, RIGHT, now=15, address="192.0.2.2") == 200
    assert [status(guard, RIGHT, now) for now in (59.9, 60)] == [429, 200]


def test_neither_a_stale_password_nor_a_missing_one_locks_its_user_out(guard):
    assert {status(guard, stale) for stale in ("Basic AAAA", None) * 20} == {401}
    assert status(guard, RIGHT) == 200


def test_many_addresses_together_get_a_thousand_guesses_a_minute(guard):
    statuses = [status(guard, "Basic AAAA", address=f"2001:db8::{n:x}") for n in range(1001)]
    assert statuses == [401] * 1000 + [429]


@given(st.text() | st.just("localhost"), st.text().map("Basic {}".format), st.text())
def test_no_header_gets_past_without_the_password(host, authorization, token):
    guard = Guard(Access(0, password="sesame"), on_loopback=True)
    for subprotocols in ((), (f"authorization.basic.{token}",)):
        with suppress(Refusal):
            guard.admit(Visitor("::1", host, None, authorization, subprotocols), 0)
            pytest.fail("it was let in")
