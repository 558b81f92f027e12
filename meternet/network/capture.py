"""Writes raw IP packets as pcapng (draft-ietf-opsawg-pcapng)."""

import contextlib
import os
import struct
from pathlib import Path

_SECTION_HEADER, _INTERFACE_DESCRIPTION, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 6
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_OPT_COMMENT, _IF_NAME, _SHB_USERAPPL = 1, 2, 4
_LINKTYPE_RAW = 101
_BUFFER_BYTES = 64 * 1024

_PACKET_HEAD = struct.Struct("<5I")


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _only_option(code: int, text: str) -> bytes:
    value = text.encode()
    return struct.pack("<HH", code, len(value)) + _padded(value) + bytes(4)


def _block(kind: int, body: bytes) -> bytes:
    length = (len(body) + 12).to_bytes(4, "little")
    return kind.to_bytes(4, "little") + length + body + length


class Capture:
    """Only whole blocks reach the file, so it can be opened while it grows, or after a kill."""

    def __init__(self, path: Path, interface: str) -> None:
        self._path, self._written = path, 0
        section = struct.pack("<IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1)
        description = struct.pack("<HHI", _LINKTYPE_RAW, 0, 0)
        self._buffer = bytearray(
            _block(_SECTION_HEADER, section + _only_option(_SHB_USERAPPL, "meternet"))
            + _block(_INTERFACE_DESCRIPTION, description + _only_option(_IF_NAME, interface))
        )
        self.flush()

    def add(self, packet: bytes, unix_time_s: float, comment: str = "") -> None:
        high, low = divmod(round(unix_time_s * 1e6), 1 << 32)
        body = _PACKET_HEAD.pack(0, high, low, len(packet), len(packet)) + _padded(packet)
        if comment:
            body += _only_option(_OPT_COMMENT, comment)
        self._buffer += _block(_ENHANCED_PACKET, body)
        if len(self._buffer) >= _BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        if not self._buffer:
            return
        try:
            with self._path.open("ab") as file:
                file.write(self._buffer)
        except OSError as error:
            with contextlib.suppress(OSError):
                os.truncate(self._path, self._written)
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        self._written += len(self._buffer)
        self._buffer.clear()
