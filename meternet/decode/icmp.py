"""A few words for an ICMP message."""

from meternet.decode.packets import ICMP, ICMPV6, Packet

_KINDS = {
    ICMP: {0: "echo-reply", 3: "unreachable", 8: "echo-request", 11: "time-exceeded"},
    ICMPV6: {
        1: "unreachable",
        2: "packet-too-big",
        3: "time-exceeded",
        128: "echo-request",
        129: "echo-reply",
        133: "router-solicitation",
        134: "router-advertisement",
        135: "neighbor-solicitation",
        136: "neighbor-advertisement",
        143: "listener-report",
    },
}
_CLOSED_PORT = {ICMP: b"\x03\x03", ICMPV6: b"\x01\x04"}


def describe(packet: Packet) -> tuple[str, str]:
    """Its kind, and what else there is to say."""
    octets = packet.octets
    if len(octets) < 8:
        return "icmp", ""
    kind = _KINDS[packet.protocol].get(octets[0])
    if kind is None:
        return "icmp", f"type {octets[0]}, code {octets[1]}"
    if kind.startswith("echo"):
        return kind, f"number {int.from_bytes(octets[6:8])}"
    if octets.startswith(_CLOSED_PORT[packet.protocol]):
        return kind, "the port is closed"
    return kind, f"code {octets[1]}" if octets[1] else ""
