"""Which of a node's peers on a link a packet is for."""

from collections.abc import Mapping
from typing import TypeVar

from meternet.network.messages import EngineSetup

T = TypeVar("T")


def is_for_all(packet: bytes) -> bool:
    """Multicast, or IPv4's broadcast."""
    return _destination(packet) >= (b"\xff" if _is_version_6(packet) else b"\xe0")


def steer(packet: bytes, sender: str, peers: Mapping[str, T], setup: EngineSetup) -> list[T]:
    """Those of `peers`, which are by name, that get it. Empty if nobody has its address."""
    if len(peers) == 1 or is_for_all(packet):
        return list(peers.values())
    hop = setup.next_hops.get(sender, {}).get(setup.names.get(_destination(packet), ""), "")
    return [peers[hop]] if hop in peers else []


def _is_version_6(packet: bytes) -> bool:
    return packet >= b"\x60"


def _destination(packet: bytes) -> bytes:
    return packet[24:40] if _is_version_6(packet) else packet[16:20]
