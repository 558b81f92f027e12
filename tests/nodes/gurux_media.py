"""Blocking sockets and serial ports for gurux-dlms, with none of our own code in between."""

import socket

import serial

from tests.nodes.bench import LOOPBACK

TIMEOUT_S = 20


class Tcp:
    def __init__(self, port):
        self.socket = socket.create_connection((LOOPBACK, port), timeout=TIMEOUT_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.stream = self.socket.makefile("rb")

    def send(self, frame):
        self.socket.sendall(frame)

    def receive(self):
        header = self.read(8)
        return header + self.read(int.from_bytes(header[6:]))

    def read(self, count):
        octets = self.stream.read(count)
        if len(octets) < count:
            raise ConnectionResetError("the meter has closed the connection")
        return octets

    def close(self):
        self.stream.close()
        self.socket.close()


class Udp:
    def __init__(self, port):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.settimeout(TIMEOUT_S)
        self.socket.connect((LOOPBACK, port))

    def send(self, frame):
        self.socket.send(frame)

    def receive(self):
        return self.socket.recv(0xFFFF)

    def close(self):
        self.socket.close()


class HdlcOverTcp(Tcp):
    def receive(self):
        return hdlc_frame(self.read)


class Serial:
    def __init__(self, path):
        self.port = serial.Serial(path, 9600, timeout=TIMEOUT_S)

    def send(self, frame):
        self.port.write(frame)

    def receive(self):
        return hdlc_frame(self.read)

    def read(self, count):
        octets = self.port.read(count)
        if len(octets) < count:
            raise TimeoutError("the meter is silent")
        return octets

    def close(self):
        self.port.close()


def hdlc_frame(read):
    start = read(3)
    assert start[0] == 0x7E
    return start + read((int.from_bytes(start[1:]) & 0x7FF) - 1)


MEDIA = {"tcp": Tcp, "udp": Udp, "hdlc": HdlcOverTcp, "serial": Serial}
