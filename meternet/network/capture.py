"""Writes raw IP packets as pcapng (draft-ietf-opsawg-pcapng)."""

import contextlib
import os
import struct
from collections.abc import Mapping
from pathlib import Path

_SECTION_HEADER, _INTERFACE_DESCRIPTION, _NAME_RESOLUTION, _ENHANCED_PACKET = 0x0A0D0D0A, 1, 4, 6
_NAME_RECORDS = {4: 1, 16: 2}  # by the length of the address
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_OPT_COMMENT, _IF_NAME, _SHB_USERAPPL = 1, 2, 4
_LINKTYPE_RAW = 101
_BUFFER_BYTES = 64 * 1024

_PACKET_HEAD = struct.Struct("<5I")


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _record(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + _padded(value)


def _only_option(code: int, text: str) -> bytes:
    return _record(code, text.encode()) + bytes(4)


def _names(names: Mapping[bytes, str]) -> bytes:
    records = (
        _record(_NAME_RECORDS[len(at)], at + f"{name}\0".encode()) for at, name in names.items()
    )
    return _block(_NAME_RESOLUTION, b"".join(records) + bytes(4))


def _block(kind: int, body: bytes) -> bytes:
    length = (len(body) + 12).to_bytes(4, "little")
    return kind.to_bytes(4, "little") + length + body + length


class Capture:
    """Only whole blocks reach the file, so it can be opened while it grows, or after a kill.

    `names` are the hosts' names, by packed address.
    """

    def __init__(
        self,
        path: Path,
        interface: str,
        names: Mapping[bytes, str] | None = None,
        snap_bytes: int | None = None,
    ) -> None:
        self._path, self._written, self._snap_bytes = path, 0, snap_bytes
        section = struct.pack("<IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1)
        description = struct.pack("<HHI", _LINKTYPE_RAW, 0, snap_bytes or 0)
        self._buffer = bytearray(
            _block(_SECTION_HEADER, section + _only_option(_SHB_USERAPPL, "meternet"))
            + _block(_INTERFACE_DESCRIPTION, description + _only_option(_IF_NAME, interface))
            + (_names(names) if names else b"")
        )
        self.flush()

    def add(self, packet: bytes, unix_time_s: float, comment: str = "") -> None:
        high, low = divmod(round(unix_time_s * 1e6), 1 << 32)
        kept = packet[: self._snap_bytes]
        body = _PACKET_HEAD.pack(0, high, low, len(kept), len(packet)) + _padded(kept)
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
