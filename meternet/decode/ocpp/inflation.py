"""The messages of permessage-deflate (RFC 7692), inflated within limits."""

import zlib

MAX_RATIO = 200
SPARE_BYTES = 8 * 2**20
"""A capture's messages may inflate to this, and `MAX_RATIO` times their own size."""

_TAIL = b"\x00\x00\xff\xff"


class NotInflated(Exception):
    pass


class Allowance:
    """For a whole capture, since each of many messages may be a bomb just below their limit."""

    def __init__(self) -> None:
        self.left = SPARE_BYTES


class Inflater:
    """For one direction. It keeps the latest text, as a message may refer back to it.

    That text has no holes. So a message is either inflated rightly, or found to reach too far back.
    """

    def __init__(self, allowance: Allowance, max_bytes: int) -> None:
        self._allowance, self._max_bytes = allowance, max_bytes
        self._window, self._is_from_the_start = b"", False
        self._window_size = 2**zlib.MAX_WBITS

    @property
    def held(self) -> int:
        return len(self._window)

    def begin(self, window_bits: int) -> None:
        """The handshake has passed, and no message yet."""
        self._window_size, self._is_from_the_start = 2**window_bits, True

    def forget(self) -> None:
        """A message has passed unread."""
        self._window, self._is_from_the_start = b"", False

    def inflate(self, content: bytes) -> bytes:
        """Raises `NotInflated`."""
        try:
            text = self._within_limits(content)
        except NotInflated:
            self.forget()
            raise
        self._window = (self._window + text)[-self._window_size :]
        return text

    def _within_limits(self, content: bytes) -> bytes:
        self._allowance.left += MAX_RATIO * len(content)
        most = min(self._max_bytes, self._allowance.left)
        inflater = zlib.decompressobj(-zlib.MAX_WBITS, self._window)
        try:
            text = inflater.decompress(content + _TAIL, most + 1)
        except zlib.error as error:
            if "too far back" in str(error) and not self._is_from_the_start:
                raise NotInflated("compressed against messages that were not read") from None
            raise NotInflated("not validly compressed") from None
        self._allowance.left -= min(len(text), most)
        if len(text) > self._max_bytes:
            raise NotInflated(f"that inflate to more than {self._max_bytes:,}")
        if len(text) > most:
            raise NotInflated(f"in a capture that inflates more than {MAX_RATIO} times")
        return text
