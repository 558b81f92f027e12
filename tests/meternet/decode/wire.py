"""Builds captures in memory: hosts, their TCP and UDP, and our client talking to a server."""

import hashlib
import random
import struct
from ipaddress import ip_address
from typing import NamedTuple

from meternet.decode.decoder import Decoder
from meternet.network.capture import Capture
from nodes.meter import defaults
from nodes.meter.image_transfer import ImageTransfer, Timings
from protocols.dlms.classes import ImageBlock, ImageHeader
from protocols.dlms.client import Client, HlsGmac
from protocols.dlms.security import Sender
from protocols.dlms.server import Server
from protocols.dlms.wrapper import Frame
from tests.protocols.dlms.devices import Site
from tests.protocols.dlms.pair import CLIENT_TITLE, KEYS

FIN, SYN, RST, ACK = 1, 2, 4, 16
LOST = "lost: random loss"
START_S = 1_900_000_000.0
IMAGES = defaults.IMAGE_TRANSFER


class Sent(NamedTuple):
    octets: bytes
    comment: str = ""


def checksum(octets):
    octets += bytes(len(octets) % 2)
    total = sum(struct.unpack(f">{len(octets) // 2}H", octets))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return (~total & 0xFFFF or 0xFFFF).to_bytes(2)


def ip_packet(source, destination, protocol, content):
    at = 16 if protocol == 6 else 6
    pseudo_header = source + destination + struct.pack(">HH", protocol, len(content))
    content = content[:at] + checksum(pseudo_header + content) + content[at + 2 :]
    if len(source) == 16:
        return (
            struct.pack(">IHBB", 6 << 28, len(content), protocol, 64)
            + source
            + destination
            + content
        )
    head = struct.pack(">BxHHHBB", 0x45, 20 + len(content), 1, 0, 64, protocol)
    return head + checksum(head + source + destination) + source + destination + content


class Wire:
    """Host 0 is `hes`, and host N `meter-N`. A test may rearrange `packets` before saving."""

    def __init__(self, folder, ip=6):
        self.folder, self.packets, self.names = folder, [], {}
        self._first = ip_address("fd00::1" if ip == 6 else "198.18.0.1")
        self._ports = iter(range(20_000, 60_000))
        self._files = 0

    def host(self, number):
        address = (self._first + number).packed
        self.names.setdefault(address, f"meter-{number}" if number else "hes")
        return address

    def tcp(self, meter=1, port=4059, **options):
        return Tcp(self, (self.host(0), self.host(meter)), (next(self._ports), port), **options)

    def udp(self, meter=1, port=4059):
        return Udp(self, (self.host(0), self.host(meter)), (next(self._ports), port))

    def lose(self, index=-1):
        self.packets[index] = self.packets[index]._replace(comment=LOST)

    def save(self, snap_bytes=None, path=None):
        self._files += 1
        path = path or self.folder / f"{self._files}.pcapng"
        path.unlink(missing_ok=True)
        capture = Capture(path, "link", self.names, snap_bytes)
        for number, (octets, comment) in enumerate(self.packets):
            capture.add(octets, START_S + number / 100, comment)
        capture.flush()
        return path

    def lines(self, *arguments, snap_bytes=None, **options):
        self.decoder = Decoder(self.save(snap_bytes), *arguments, **options)
        return list(self.decoder)

    def said(self, *arguments, **options):
        return said(self.lines(*arguments, **options))


def said(lines):
    """Each line's kind, text and marks."""
    parts = ((line.kind, line.text, *(f"[{mark}]" for mark in line.marks)) for line in lines)
    return [" ".join(filter(None, each)) for each in parts]


class Udp:
    """Side 0 is the client."""

    def __init__(self, wire, addresses, ports):
        self.wire, self.addresses, self.ports = wire, addresses, ports

    def send(self, side, octets):
        header = struct.pack(">HHH2x", self.ports[side], self.ports[1 - side], 8 + len(octets))
        self.emit(side, 17, header + octets)

    def emit(self, side, protocol, content):
        ends = self.addresses[side], self.addresses[1 - side]
        self.wire.packets.append(Sent(ip_packet(*ends, protocol, content)))

    def apdu(self, side, apdu, client=1):
        apdu = bytes.fromhex(apdu) if isinstance(apdu, str) else apdu
        self.send(side, Frame(*((1, client) if side else (client, 1)), apdu).encode())


class Tcp(Udp):
    """By default, its sequence numbers wrap soon after it opens."""

    def __init__(self, wire, addresses, ports, mss=1208, first=2**32 - 100):
        super().__init__(wire, addresses, ports)
        self.mss, self.next = mss, [first, first + 40]
        for side, flags in (0, SYN), (1, SYN | ACK):
            self.segment(side, flags=flags)

    def segment(self, side, octets=b"", flags=ACK):
        numbers = self.next[side] % 2**32, self.next[1 - side] % 2**32 if flags & ACK else 0
        ports = self.ports[side], self.ports[1 - side]
        header = struct.pack(">HHIIBBH4x", *ports, *numbers, 5 << 4, flags, 0xFFFF)
        self.emit(side, 6, header + octets)
        self.next[side] += len(octets) + bool(flags & (SYN | FIN))

    def send(self, side, octets):
        for start in range(0, len(octets), self.mss):
            self.segment(side, octets[start : start + self.mss])


def hls(site, keys=KEYS, **options):
    return HlsGmac(keys, Sender(CLIENT_TITLE, site.next_counter() + 1), **options)


def new_site(pdu=1200):
    site = Site(pdu, lax=True)
    site.device.add(ImageTransfer(IMAGES, Timings(), lambda _: None))
    return site


class Talk:
    """An association over `link`. `ciphering` has the options of HLS-GMAC, or is None."""

    def __init__(self, link, ciphering=(), site=None, keys=KEYS, **options):
        self.link, self.site = link, site or new_site()
        self.server = Server(self.site.device)
        credentials = None if ciphering is None else hls(self.site, keys, **dict(ciphering))
        self.client = Client(credentials, **options)
        self.run(self.client.associate())

    def run(self, exchange):
        answers = []
        try:
            request = next(exchange)
            while True:
                if request:
                    self.link.apdu(0, request)
                    answers = self.server.respond(1, request)
                    for answer in answers:
                        self.link.apdu(1, answer)
                request = exchange.send(answers.pop(0))
        except StopIteration as end:
            return end.value

    def get(self, instance, *attributes):
        return self.run(self.client.get_list([instance.attribute(each) for each in attributes]))

    def invoke(self, instance, name, value):
        parameter = instance.interface.method(name).parameter.pack(value)
        return self.run(self.client.invoke_list([(instance.method(name), parameter)]))

    def initiate(self, image, identifier=b"2.0.0"):
        self.invoke(IMAGES, "image_transfer_initiate", ImageHeader(identifier, len(image)))

    def send_blocks(self, image, numbers):
        for number in numbers:
            self.invoke(IMAGES, "image_block_transfer", block_of(image, number))

    def verify(self):
        self.invoke(IMAGES, "image_verify", 0)

    def push(self, image, identifier=b"2.0.0"):
        self.initiate(image, identifier)
        self.send_blocks(image, range(-(-len(image) // 1024)))
        self.verify()


def block_of(image, number):
    return ImageBlock(number, image[number * 1024 :][:1024])


def image_of(size, seed=0):
    """An image with a payload of `size` bytes, and that payload's SHA-256."""
    payload = random.Random(seed).randbytes(size)
    digest = hashlib.sha256(payload)
    return payload + digest.digest(), digest.hexdigest()
