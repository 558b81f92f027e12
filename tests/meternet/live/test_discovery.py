"""Choosing among networks, and a client that faces sockets which this test holds."""

import os
import socket
from pathlib import Path

import pytest

from meternet.errors import BadInput, MeternetError
from meternet.live import client, discovery
from meternet.live.address import owner_socket
from meternet.live.discovery import Sighting, choose

HERE, ELSEWHERE = Path(), Path("/proc")


@pytest.fixture
def stuck():
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(owner_socket(os.getpid()))
        listener.listen()
        yield os.getpid()


@pytest.mark.parametrize(
    "others",
    [
        [],
        [Sighting(2, HERE, ("ap",))],
        [Sighting(2, ELSEWHERE, None)],
    ],
)
def test_the_only_network_with_the_node_is_chosen(others):
    assert choose("hes", [*others, Sighting(1, ELSEWHERE, ("hes",))]).pid == 1


def test_of_several_the_one_started_here_is_chosen_or_else_they_are_listed():
    far, near = Sighting(1, ELSEWHERE, ("hes",)), Sighting(2, HERE, ("hes",))
    assert choose("hes", [far, near]) is near
    with pytest.raises(BadInput, match=r"choose one:\n  --pid 1  started in /proc\n  --pid 3 "):
        choose("hes", [far, Sighting(3, None, ("hes",))])
    with pytest.raises(MeternetError, match=r"--pid 2 .*not answering"):
        choose("hes", [far, Sighting(2, HERE, None)])


def test_without_a_network_it_says_how_to_start_one():
    with pytest.raises(BadInput, match="meternet up TOPOLOGY"):
        choose("hes", [])


def test_a_stuck_network_is_listed_and_given_up_on(stuck, monkeypatch):
    monkeypatch.setattr(discovery, "_FIRST_WAIT_S", 0.05)
    monkeypatch.setattr(discovery, "_SECOND_WAIT_S", 0.05)
    assert stuck in discovery.running_pids()
    with pytest.raises(MeternetError, match="starting, or stuck"):
        discovery.network_with("hes", [stuck])


def test_a_socket_of_another_user_or_process_is_told_nothing(stuck, monkeypatch):
    address, uid = owner_socket(stuck), os.geteuid()
    monkeypatch.setattr(client, "owner_socket", lambda _: address)
    with pytest.raises(MeternetError, match="held by another process"):
        client.Client(stuck + 1).call("listNodes")
    monkeypatch.setattr(os, "geteuid", lambda: uid + 1)
    with pytest.raises(MeternetError, match=f"held by another user, {uid}"):
        client.Client(stuck).call("listNodes")
