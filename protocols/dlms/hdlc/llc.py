"""The three bytes before each APDU: destination LSAP, source LSAP and a quality of 0."""

from protocols.dlms.errors import RemoteProtocolError

COMMAND = b"\xe6\xe6\x00"
RESPONSE = b"\xe6\xe7\x00"
SIZE = 3

_BROADCAST = b"\xff"


def strip(expected: bytes, information: bytes) -> bytes:
    header = information[:SIZE]
    if header not in (expected, _BROADCAST + expected[1:]):
        raise RemoteProtocolError(
            f"the LLC header is '{header.hex(' ')}', and not '{expected.hex(' ')}'"
        )
    return information[SIZE:]
