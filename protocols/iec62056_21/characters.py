"""Control characters, the block check character, parity, and the line's speeds."""

from functools import reduce
from operator import xor

SOH, STX, ETX, EOT, ACK, NAK = b"\x01", b"\x02", b"\x03", b"\x04", b"\x06", b"\x15"
CRLF = "\r\n"

SIGN_ON_BAUD = 300
TEXT_FRAMING, BINARY_FRAMING = "7E1", "8N1"

_BAUDS = (300, 600, 1200, 2400, 4800, 9600, 19200)
MODE_C_BAUDS = dict(zip("0123456", _BAUDS, strict=True))
MODE_B_BAUDS = dict(zip("ABCDEF", _BAUDS[1:], strict=True))

_SEVEN_BITS = bytes(octet & 0x7F for octet in range(256))
_EVEN = bytes(octet | (octet.bit_count() & 1) << 7 for octet in _SEVEN_BITS)


def bcc(octets: bytes | bytearray) -> int:
    """Of what follows the first SOH or STX, up to and including ETX or EOT."""
    return reduce(xor, octets, 0)


def seven_bits(octets: bytes) -> bytes:
    return octets.translate(_SEVEN_BITS)


def with_parity(octets: bytes) -> bytes:
    """7E1 as a line that is set to 8N1 shows it."""
    return octets.translate(_EVEN)
