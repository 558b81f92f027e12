"""Somebody else's meter, on loopback. Its bytes are laid out here, and none by our own codecs."""

import socket
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress
from datetime import timedelta

GET, SET, ACTION, SELECTIVE_ACCESS, LISTS, GET_BLOCKS = 0x10, 0x08, 0x01, 0x04, 0x200, 0x1000
EVERYTHING = GET | SET | ACTION | SELECTIVE_ACCESS | LISTS | GET_BLOCKS
DENIED, UNDEFINED, WRONG_CLASS, OTHER_REASON = 3, 4, 9, 250
NULL = b"\x00"

CLOCK, NAME, ENERGY = "0.0.1.0.0.255", "0.0.42.0.0.255", "1.0.1.8.0.255"
VOLTAGE, PROFILE, ASSOCIATION = "1.0.32.7.0.255", "1.0.99.1.0.255", "0.0.40.0.0.255"

# The Green Book's AAREs. The second rejects for authentication-failure, with no user-information.
_ACCEPTED = "6129 A109060760857405080101 A203020100 A305A103020100 BE10040E 080006 5F1F0400"
_REJECTED = "6117 A109060760857405080101 A203020101 A305A10302010D"


def length(count):
    return bytes([count]) if count < 128 else b"\x82" + count.to_bytes(2)


def array(*elements):
    return b"\x01" + length(len(elements)) + b"".join(elements)


def structure(*members):
    return b"\x02" + length(len(members)) + b"".join(members)


def octets(content):
    return b"\x09" + length(len(content)) + content


def text(content):
    return b"\x0c" + length(len(content.encode())) + content.encode()


def i8(number):
    return struct.pack(">Bb", 15, number)


def i16(number):
    return struct.pack(">Bh", 16, number)


def u8(number):
    return bytes([17, number])


def u16(number):
    return struct.pack(">BH", 18, number)


def u32(number):
    return struct.pack(">BI", 6, number)


def f32(number):
    return struct.pack(">Bf", 23, number)


def enum(number):
    return bytes([22, number])


def code(logical_name):
    return octets(bytes(map(int, logical_name.split("."))))


def scaler_unit(scaler, unit):
    return structure(i8(scaler), enum(unit))


def column(class_id, logical_name, attribute=2):
    return structure(u16(class_id), code(logical_name), i8(attribute), u16(0))


def time(moment, deviation=None, hundredths=0xFF, status=0, weekday=0xFF):
    day = moment.year, moment.month, moment.day, weekday
    hour = moment.hour, moment.minute, moment.second, hundredths
    deviation = -0x8000 if deviation is None else deviation
    return octets(struct.pack(">HBBBBBBBhB", *day, *hour, deviation, status))


def object_list(*objects, version=1):
    """Of (class id, logical name). Attribute 2 of each can be read, and method 1 called."""
    rights = structure(
        array(structure(i8(2), enum(1), NULL)),
        array(structure(i8(1), enum(1) if version else b"\x03\x01")),
    )
    return array(*(structure(u16(c), u8(version), code(name), rights) for c, name in objects))


def load_profile(buffer, now):
    """A profile of time, energy in 10 Wh and voltage in 0.1 V, taken each quarter of an hour."""
    return {
        (8, CLOCK, 2): now,
        (7, PROFILE, 2): buffer,
        (7, PROFILE, 3): array(column(8, CLOCK), column(3, ENERGY), column(3, VOLTAGE)),
        (7, PROFILE, 4): u32(900),
        (3, ENERGY, 3): scaler_unit(1, 30),
        (3, VOLTAGE, 3): scaler_unit(-1, 35),
    }


def quarter_hours(first, count, deviation=None):
    return [
        structure(time(first + timedelta(minutes=15 * n), deviation), u32(100 + n), u16(2300 + n))
        for n in range(count)
    ]


class Stranger:
    """`attributes` maps (class id, logical name, attribute) to data, a refusal's number, or a
    function that gives either from the selection's bytes.

    `meddle(apdu)` may give an answer in the meter's place, or `b""` for silence.
    """

    def __init__(self, attributes, conformance=EVERYTHING, password=None, meddle=None):
        self.attributes = attributes
        self.conformance = conformance
        self.password = password
        self.meddle = meddle or (lambda apdu: None)
        self.requests = []
        self.written = []
        self.on_write = lambda data: None

    @property
    def url(self):
        return f"dlms://127.0.0.1:{self.port}"

    def services(self, tag):
        return [(client, apdu) for client, apdu in self.requests if apdu[0] == tag]

    def answer(self, client, apdu):
        self.requests.append((client, apdu))
        if (answer := self.meddle(apdu)) is not None:
            return answer
        match apdu[0], apdu[1]:
            case 0x60, _ if self.password and client != 16 and self.password not in apdu:
                return bytes.fromhex(_REJECTED)
            case 0x60, _:
                return bytes.fromhex(_ACCEPTED) + self.conformance.to_bytes(3) + b"\x04\x00\x00\x07"
            case 0x62, _:
                return b"\x63\x00"
            case 0xC0, 1:
                return b"\xc4\x01" + apdu[2:3] + self.result(apdu[3:12], apdu[13:])
            case 0xC0, 3:
                results = (self.result(apdu[n : n + 9], b"") for n in range(4, len(apdu), 10))
                return b"\xc4\x03" + apdu[2:4] + b"".join(results)
            case 0xC1, 1:
                self.written.append(apdu[13:])
                self.on_write(apdu[13:])
                return b"\xc5\x01" + apdu[2:3] + b"\x00"
            case 0xC3, 1:
                return b"\xc7\x01" + apdu[2:3] + b"\x00\x00"
        return b"\xd8\x02\x02"

    def result(self, descriptor, selection):
        name = ".".join(map(str, descriptor[2:8]))
        found = self.attributes.get(
            (int.from_bytes(descriptor[:2]), name, descriptor[8]), UNDEFINED
        )
        found = found(selection) if callable(found) else found
        return bytes([1, found]) if isinstance(found, int) else b"\x00" + found


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.connections.append(self.connection)
        with suppress(OSError):
            while len(header := self.rfile.read(8)) == 8:
                apdu = self.rfile.read(int.from_bytes(header[6:]))
                if answer := self.server.stranger.answer(int.from_bytes(header[2:4]), apdu):
                    addresses = header[:2] + header[4:6] + header[2:4]
                    self.wfile.write(addresses + len(answer).to_bytes(2) + answer)


@contextmanager
def stranger(attributes, **manner):
    meter = Stranger(attributes, **manner)
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Handler) as server:

        def hang_up():
            for connection in server.connections[:]:  # Not the one that the client makes next.
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)

        server.stranger, server.connections = meter, []
        meter.port, meter.hang_up = server.server_address[1], hang_up
        threading.Thread(target=server.serve_forever, args=(0.005,)).start()
        try:
            yield meter
        finally:
            server.shutdown()
            hang_up()
