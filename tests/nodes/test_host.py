"""A host whose command is to listen."""

import asyncio
import socket
import sys
from ipaddress import ip_address

import pytest

from nodes.host import Host
from nodes.messages import HostConfig, Identity
from nodes.messages.configs import Service
from nodes.program import Stopped
from nodes.transport.listeners import Listener, listeners

LOOPBACK = "127.0.0.1"


def host(command, service):
    return Host(HostConfig(Identity("meter", 1, LOOPBACK, 0), command, service))


@pytest.mark.parametrize(
    ("bound", "address", "serves"),
    [
        ("fd00::3", "fd00::3", True),
        ("::", "fd00::3", True),
        ("::1", "fd00::3", False),
        ("0.0.0.0", "fd00::3", False),
        ("0.0.0.0", "198.18.0.3", True),
        ("::", "198.18.0.3", True),
        ("::ffff:198.18.0.3", "198.18.0.3", True),
        ("127.0.0.1", "198.18.0.3", False),
    ],
)
def test_a_listener_serves_its_own_address_or_all_that_its_family_takes(bound, address, serves):
    assert Listener(ip_address(bound), 4059).serves(address, 4059) is serves
    assert not Listener(ip_address(bound), 4060).serves(address, 4059)


@pytest.mark.parametrize(
    ("family", "address"), [(socket.AF_INET, LOOPBACK), (socket.AF_INET6, "::1")]
)
def test_the_kernels_tables_show_a_socket_only_while_it_waits_for_peers(family, address):
    with socket.socket(family) as tcp, socket.socket(family, socket.SOCK_DGRAM) as udp:
        tcp.bind((address, 0))
        udp.bind((address, 0))
        of_tcp, of_udp = (Listener(ip_address(address), s.getsockname()[1]) for s in (tcp, udp))
        assert of_tcp not in listeners("tcp")
        assert of_udp in listeners("udp")
        tcp.listen()
        udp.connect(udp.getsockname())
        assert of_tcp in listeners("tcp")
        assert of_udp not in listeners("udp")


def test_a_command_that_listens_elsewhere_is_given_up_and_told_where_to_listen():
    with socket.create_server(("127.0.0.2", 0)) as elsewhere:
        port = elsewhere.getsockname()[1]
        said = f"not listen on TCP port {port} of 127.0.0.1 within 0.3 s, but only on port {port} "
        with pytest.raises(Stopped, match=rf"{said}of 127\.0\.0\.2.*METERNET_ADDRESS"):
            asyncio.run(host(("true",), Service("tcp", port, start_limit_s=0.3)).start())


def test_a_command_that_cannot_be_run_stops_the_start():
    with pytest.raises(Stopped, match=r"cannot run .*/none: Not a directory"):
        asyncio.run(host((f"{sys.executable}/none",), Service("tcp", 1)).start())
