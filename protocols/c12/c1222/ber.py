"""The BER that a message is made of, and by which it is found in a stream."""

from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.octets import Reader, with_length

MESSAGE, INTEGER = 0x60, 0x02
MAX_SIZE = 0xFFFF

_MAX_ELEMENTS = 16


def element_of(tag: int, content: bytes) -> bytes:
    return bytes((tag,)) + with_length(content)


def integer_of(number: int | None) -> bytes:
    if number is None:
        return b""
    return element_of(INTEGER, number.to_bytes(number.bit_length() // 8 + 1))


def content_of(element: bytes, tag: int | None = None) -> bytes:
    reader = Reader(element)
    if (found := reader.byte()) != tag and tag is not None:
        raise RemoteProtocolError(f"element {found:02X} stands where {tag:02X} belongs")
    content = reader.counted()
    reader.finish()
    return content


def split(content: bytes) -> dict[int, bytes]:
    """Whole elements, by their tags."""
    reader, elements = Reader(content), dict[int, bytes]()
    while reader.remaining:
        start, tag = reader.position, reader.byte()
        if tag in elements or len(elements) == _MAX_ELEMENTS:
            raise RemoteProtocolError(f"element {tag:02X} is one too many")
        reader.counted()
        elements[tag] = content[start : reader.position]
    return elements


def size_of(octets: bytes | bytearray) -> int | None:
    """Of the message that a stream begins with, once that shows."""
    if octets and octets[0] != MESSAGE:
        raise RemoteProtocolError(
            f"a C12.22 message begins with {MESSAGE:02X}, not {octets[0]:02X}"
        )
    if len(octets) < 2 or (0x80 < octets[1] <= 0x84 and len(octets) < 2 + (octets[1] & 0x7F)):
        return None
    reader = Reader(bytes(octets[1:6]))
    if (size := reader.length() + 1 + reader.position) > MAX_SIZE:
        raise RemoteProtocolError(f"a message holds {MAX_SIZE} bytes, not {size}")
    return size


def take_message(buffer: bytearray) -> bytes | None:
    """Remove the first message from a stream's bytes, if it is whole."""
    if (size := size_of(buffer)) is None or len(buffer) < size:
        return None
    message = bytes(buffer[:size])
    del buffer[:size]
    return message
