"""Veth pairs, qdiscs and filters in the namespace that the calling process is in."""

import errno
import math
import socket
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network
from typing import Any

from pyroute2 import IPRoute, NetlinkError
from pyroute2.netlink import NLM_F_ACK, NLM_F_CREATE, NLM_F_REPLACE, NLM_F_REQUEST, nlmsg
from pyroute2.netlink.rtnl import RTM_NEWQDISC, TC_H_ROOT
from pyroute2.netlink.rtnl.tcmsg import tcmsg

from meternet.errors import MachineLacks
from meternet.network.netem.qdiscs import Netem

Prefix = IPv4Network | IPv6Network

ETHERNET_HEADER_BYTES = 14
ETH_P_ALL = 0x0003
ONE_QUEUE = {"num_tx_queues": 1, "num_rx_queues": 1}

_LARGEST_MTU = 65_535
_INGRESS = 0xFFFF_0000
_UNICAST, _MULTICAST = 1, 2  # priorities of filters
_ACTIONS_A_FILTER = 30
_DESTINATION_OFFSET = {4: 16, 6: 24}
_GROUPS: Mapping[int, Prefix] = {4: IPv4Network("224.0.0.0/3"), 6: IPv6Network("ff00::/8")}

# linux/pkt_sched.h
_DELAY_DIST, _REORDER, _LOSS, _RATE, _RATE64, _LATENCY64, _JITTER64 = 2, 3, 5, 6, 8, 10, 11
_LOSS_GE = 2
_DIST_SCALE = 8192
# netem's own uniform draw is a 32-bit number modulo the range, which favours short delays.
_UNIFORM = struct.pack("256h", *range(32 - _DIST_SCALE, _DIST_SCALE, 64))
# netem takes whole bytes a second. Each byte counts as this many, and the rate grows to match.
_BYTE_WEIGHT = 800
# Only a qdisc that has a rate keeps packets in order.
_INSTANT = 2**62


class _QdiscMessage(nlmsg):  # type: ignore[misc]
    """pyroute2's own netem options have no loss model, and no 64-bit time or rate."""

    fields = tcmsg.fields
    nla_map = (("TCA_UNSPEC", "none"), ("TCA_KIND", "asciiz"), ("TCA_OPTIONS", "cdata"))


@dataclass(eq=False)
class Qdisc:
    """The root of the device `index`. What it lets go comes in at the device `outlet`."""

    index: int
    outlet: int
    handle: int = 1
    netem: Netem | None = None


class TrafficControl:
    """Each call raises MachineLacks if the kernel refuses it."""

    def __init__(self) -> None:
        self._netlink = IPRoute()
        self._netlink.status["nlm_generator"] = False  # `nlm_request` reads it, but nothing sets it
        self._veths = 0

    def close(self) -> None:
        self._netlink.close()

    def add_veth(self) -> tuple[Qdisc, Qdisc]:
        """Both ends are up, and ready for `redirect`."""
        self._veths += 1
        name, peer = f"lane{self._veths}a", f"lane{self._veths}b"
        both = {"mtu": _LARGEST_MTU, **ONE_QUEUE}
        with _needing("veth"):
            self._netlink.link(
                "add", kind="veth", ifname=name, state="up", peer={"ifname": peer, **both}, **both
            )
        first, second = socket.if_nametoindex(name), socket.if_nametoindex(peer)
        self.set_up(second, True)
        self.add_ingress(first)
        self.add_ingress(second)
        return Qdisc(first, second), Qdisc(second, first)

    def remove(self, index: int) -> None:
        self._netlink.link("del", index=index)

    def set_up(self, index: int, up: bool) -> None:
        try:
            self._netlink.link("set", index=index, state="up" if up else "down")
        except NetlinkError as error:
            if error.code != errno.ENODEV:  # it has gone with its node
                raise

    def tune(self, qdisc: Qdisc, netem: Netem, empty: bool = False) -> None:
        """With `empty`, the packets that it holds are lost."""
        if empty:
            qdisc.handle ^= 3  # under another handle, the kernel makes a new qdisc
        elif netem == qdisc.netem:
            return
        message = _QdiscMessage()
        message.update(index=qdisc.index, handle=qdisc.handle << 16, parent=TC_H_ROOT)
        message["attrs"] = [("TCA_KIND", "netem"), ("TCA_OPTIONS", options(netem))]
        flags = NLM_F_REQUEST | NLM_F_ACK | NLM_F_CREATE | NLM_F_REPLACE
        with _needing("sch_netem", "netem"):
            self._netlink.nlm_request(message, RTM_NEWQDISC, flags)
        qdisc.netem = netem

    def add_ingress(self, index: int) -> None:
        with _needing("sch_ingress", "ingress qdisc"):
            self._netlink.tc("add", "ingress", index)

    def redirect(self, source: int, target: int, prefix: Prefix | None = None) -> None:
        """What comes in at one device, for `prefix` or for anyone, goes out at another."""
        self._filter(source, _UNICAST, prefix, [_mirred("redirect", target)])

    def stop_redirecting(self, source: int) -> None:
        self._netlink.tc("del-filter", index=source, parent=_INGRESS, info=_UNICAST << 16)

    def copy_multicast(self, source: int, targets: Sequence[int], ip_version: int) -> None:
        for start in range(0, len(targets), _ACTIONS_A_FILTER):
            actions = [_mirred("mirror", to) for to in targets[start : start + _ACTIONS_A_FILTER]]
            actions.append({"kind": "gact", "action": "unspec"})  # on to the next filter
            self._filter(source, _MULTICAST, _GROUPS[ip_version], actions)

    def _filter(
        self, index: int, priority: int, prefix: Prefix | None, actions: list[dict[str, Any]]
    ) -> None:
        with _needing("cls_u32 act_mirred act_gact", "u32 filter, or lacks one of its actions"):
            self._netlink.tc(
                "add-filter",
                "u32",
                index,
                parent=_INGRESS,
                prio=priority,
                protocol=ETH_P_ALL,
                target=1,
                keys=list(_keys(prefix)) if prefix else ["0x0/0x0+0"],
                action=actions,
            )


def options(netem: Netem) -> bytes:
    """The value of TCA_OPTIONS. A change keeps whatever is left out, so it is all there."""
    loss = _chance(netem.loss)
    gap = int(netem.held < 1)
    weight = _BYTE_WEIGHT * netem.hops
    rate = _INSTANT if math.isinf(netem.rate_bps) else round(netem.rate_bps / 8 * _BYTE_WEIGHT)
    parts = [
        struct.pack("6I", 0, netem.limit, loss, gap, _chance(netem.duplicate), 0),
        _attribute(_LATENCY64, struct.pack("q", round(netem.delay_s * 1e9))),
        _attribute(_JITTER64, struct.pack("q", round(netem.jitter_s * 1e9))),
        # netem's "reordered" packets are those that skip the delay.
        _attribute(_REORDER, struct.pack("2I", _chance(1 - netem.held), 0)),
        _attribute(
            _RATE,
            struct.pack("IiIi", 0, netem.overhead_bytes - ETHERNET_HEADER_BYTES, 1, weight - 1),
        ),
        _attribute(_RATE64, struct.pack("Q", rate)),
    ]
    if netem.jitter_s:
        parts.append(_attribute(_DELAY_DIST, _UNIFORM))
    if netem.recovery is not None:
        chain = struct.pack("4I", loss, _chance(netem.recovery), 0, 0)
        parts.append(_attribute(_LOSS, _attribute(_LOSS_GE, chain)))
    return b"".join(parts)


def _chance(share: float) -> int:
    return round(share * (2**32 - 1))


def _attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), kind) + value


def _mirred(action: str, target: int) -> dict[str, Any]:
    return {"kind": "mirred", "direction": "egress", "action": action, "ifindex": target}


def _keys(prefix: Prefix) -> Iterator[str]:
    address, mask = prefix.network_address.packed, prefix.netmask.packed
    for start in range(0, (prefix.prefixlen + 7) // 8, 4):
        word, offset = slice(start, start + 4), _DESTINATION_OFFSET[prefix.version] + start
        yield f"0x{address[word].hex()}/0x{mask[word].hex()}+{offset}"


@contextmanager
def _needing(modules: str, what: str = "") -> Iterator[None]:
    try:
        yield
    except NetlinkError as error:
        if error.code in (errno.ENOENT, errno.EOPNOTSUPP):
            raise MachineLacks(
                f"this kernel has no {what or modules}, which `shaper: netem` needs. Run `sudo "
                f"modprobe -a {modules}` (some distributions keep them in a package of extra "
                "kernel modules), or use `shaper: engine`, which works without."
            ) from None
        raise MachineLacks(
            f"the kernel refused a request to {modules} ({error.args[1]}). "
            "Use fewer nodes, or `shaper: engine`."
        ) from None
