"""Tells a datagram that is sent again from a new one with the same bytes."""

from typing import NamedTuple

from meternet.decode.dlms import apdus
from meternet.decode.packets import Packet
from meternet.decode.recent import Recent
from protocols.dlms.datagrams.outline import REPEAT_S, outline_of

_REMEMBERED = 32


class _Sent(NamedTuple):
    packet: int
    time_s: float
    is_answer: bool
    ciphered: bool
    invoke_id: int | None


class Repeats:
    """A ciphered APDU holds a counter, so the same bytes are always a repeat.

    A clear request is one if it is the last request again. A clear answer is one unless a new
    request with its invoke id has come since.
    """

    def __init__(self) -> None:
        self._sent: Recent[tuple[int, int], _Sent] = Recent(_REMEMBERED)
        self._client: int | None = None

    @property
    def held(self) -> int:
        return 400 * len(self._sent)

    def first_of(self, packet: Packet, side: int, apdu: bytes) -> int | None:
        """The number of the packet that this one repeats."""
        key = side, hash(apdu)
        sent = self._sent.get(key)
        if sent and (sent.ciphered or packet.time_s - sent.time_s <= REPEAT_S):
            self._sent.put(key, sent._replace(time_s=packet.time_s))
            return sent.packet
        name, outline = apdus.name_of(apdu), outline_of(apdu)
        if name.endswith(("response", "aare", "rlre")):
            self._client = 1 - side
        elif self._client is None or name.endswith(("request", "aarq", "rlrq")):
            self._client = side
        is_answer = side != self._client
        for old_key, old in [] if is_answer else list(self._sent.items()):
            is_open = old.is_answer and outline.invoke_id not in (None, old.invoke_id)
            if not old.ciphered and not (is_open and old.invoke_id is not None):
                del self._sent[old_key]
        now = packet.number, packet.time_s
        self._sent.put(key, _Sent(*now, is_answer, outline.ciphered, outline.invoke_id))
        return None
