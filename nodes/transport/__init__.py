"""The only package that opens network sockets and serial ports."""

from nodes.transport.base import READ_SIZE, Peer, Stream, TransportError
from nodes.transport.line_settings import LineSettings
from nodes.transport.serial_port import PseudoTerminal, SerialPort, open_serial
from nodes.transport.tcp import Connection, Listener, connect, listen
from nodes.transport.udp import UdpChannel, UdpListener, connect_udp, listen_udp, send_datagram

__all__ = [
    "READ_SIZE",
    "Connection",
    "LineSettings",
    "Listener",
    "Peer",
    "PseudoTerminal",
    "SerialPort",
    "Stream",
    "TransportError",
    "UdpChannel",
    "UdpListener",
    "connect",
    "connect_udp",
    "listen",
    "listen_udp",
    "open_serial",
    "send_datagram",
]
