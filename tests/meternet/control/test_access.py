"""The flags, and the taking of sockets."""

import os
import socket
from urllib.parse import urlsplit

import pytest

from meternet.cli.control_flags import access_of
from meternet.control.access import Access
from meternet.control.server import Server
from meternet.errors import BadInput, MachineLacks
from tests.meternet.control.clients import HttpClient
from tests.meternet.control.served import Served


@pytest.fixture(autouse=True)
def _no_password(monkeypatch):
    monkeypatch.delenv("METERNET_API_PASSWORD", raising=False)


def test_the_default_is_loopback_without_a_password():
    assert access_of(None, None, None) is None
    assert access_of(8080, None, None) == Access(8080, "127.0.0.1", None, None)


@pytest.mark.parametrize("host", ["0.0.0.0", "0", "::", "192.0.2.1", "[2001:db8::1]"])
def test_any_other_address_needs_a_password(host, monkeypatch):
    monkeypatch.delattr(socket, "create_server")  # Should the check fail, still nothing listens.
    with pytest.raises(BadInput, match=r"not a loopback address, so .* needs a password"):
        access_of(0, host, None)
    with pytest.raises(BadInput, match="needs a password"):
        Server(Access(0, host))
    assert access_of(0, host, "sesame") == Access(0, host, None, "sesame")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((None, "::1", None), "--host is for the control API, which needs --port"),
        ((None, None, "sesame"), "--password is for the control API, which needs --port"),
        ((0, None, ""), "the password of the control API is empty"),
        ((0, "", None), "it is no address or known host name"),
        ((0, "a..b", None), "cannot listen on 'a..b': it is no address or known host name"),
        ((65_536, None, None), "a port from 0 to 65535, not 65536"),
    ],
)
def test_a_mistake_in_the_flags_is_named(flags, cause):
    with pytest.raises(BadInput, match=cause):
        access_of(*flags)


def test_a_user_name_that_no_client_could_send_is_refused():
    with pytest.raises(BadInput, match="a user name with a colon"):
        Server(Access(0, user="a:b", password="sesame"))


@pytest.mark.parametrize(("flag", "password"), [(None, "sesame"), ("flag", "flag")])
def test_the_variable_is_a_default_that_no_child_inherits(flag, password, monkeypatch):
    monkeypatch.setenv("METERNET_API_PASSWORD", "sesame")
    access = access_of(0, None, flag)
    assert access.password == password
    assert password not in repr(access)
    assert "METERNET_API_PASSWORD" not in os.environ


def test_the_variable_is_not_inherited_without_a_port_either(monkeypatch):
    monkeypatch.setenv("METERNET_API_PASSWORD", "sesame")
    assert access_of(None, None, None) is None
    assert "METERNET_API_PASSWORD" not in os.environ


def test_a_port_is_named_while_in_use_and_free_at_once_afterwards():
    with Served(host="localhost") as served:
        port = urlsplit(served.url).port
        assert HttpClient(f"http://localhost:{port}/").call("echo") == {"status": "success"}
        with pytest.raises(BadInput, match=f"port {port} of 127.0.0.1 is in use"):
            Server(Access(port))
    with Served(port=port) as served:
        assert served.url == f"http://127.0.0.1:{port}/"


def test_an_owners_socket_that_is_taken_is_named():
    with Served() as served, pytest.raises(MachineLacks, match=r"@meternet-test/.* in use"):
        Server(Access(0), served.owner)
