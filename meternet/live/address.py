"""The address of the socket on which `meternet up` serves its owner.

It is abstract, so it leaves no file behind and cannot be reached from inside a node. It has no
permissions either, so each end checks the other's user.
"""

import os
import socket
import struct
from typing import NamedTuple

PREFIX = "\0meternet/"
_UCRED = struct.Struct("iII")


class Peer(NamedTuple):
    pid: int
    uid: int
    gid: int


def owner_socket(pid: int) -> str:
    return f"{PREFIX}{os.geteuid()}/{pid}"


def peer_of(connection: socket.socket) -> Peer:
    packed = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _UCRED.size)
    return Peer(*_UCRED.unpack(packed))
