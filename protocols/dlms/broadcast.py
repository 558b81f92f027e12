"""An image block for all stations: an unconfirmed ACTION, outside any negotiated association."""

from protocols.dlms import security, xdlms
from protocols.dlms.classes import IMAGE_TRANSFER, ImageBlock
from protocols.dlms.errors import DecipheringError, LocalProtocolError, RemoteProtocolError
from protocols.dlms.interface import Instance
from protocols.dlms.security import Keys, ReplayGuard, Sender
from protocols.dlms.wrapper import Frame

BROADCAST_CLIENT = 102
"""The client of the pre-established association."""

ALL_STATIONS = 0x7F

REMEMBERED_SENDERS = 16
"""For how many system titles a `Receiver` knows the last counter."""

_METHOD = IMAGE_TRANSFER.method("image_block_transfer")
_INVOKE_ID, _CONFIRMED = 0x01, 0x40


def encode(
    target: Instance, block: ImageBlock, keys: Keys | None = None, sender: Sender | None = None
) -> bytes:
    """The datagram that gives `block` to each station's Image transfer object `target`.

    With `keys`, whose encryption key is the broadcast key, it is in general-glo-ciphering.
    """
    parameter = _METHOD.parameter.pack(block)
    request = xdlms.ActionRequestNormal(_INVOKE_ID, target.method(_METHOD.name), parameter)
    apdu = xdlms.encode(request)
    if keys is not None:
        if sender is None:
            raise LocalProtocolError("a ciphered broadcast needs a sender")
        apdu = security.protect(apdu, keys, sender, general=True, broadcast=True)
    return Frame(BROADCAST_CLIENT, ALL_STATIONS, apdu).encode()


class Receiver:
    """Reads the broadcasts to one station's Image transfer object `target`."""

    def __init__(self, target: Instance) -> None:
        self._method = target.method(_METHOD.name)
        self._guards: dict[tuple[bytes, bytes], ReplayGuard] = {}

    def decode(self, datagram: bytes, keys: Keys, *, allow_clear: bool = False) -> ImageBlock:
        """Anything but a block is a `RemoteProtocolError`, and so is a ciphered one's replay."""
        frame = Frame.decode(datagram)
        if (frame.source, frame.destination) != (BROADCAST_CLIENT, ALL_STATIONS):
            raise RemoteProtocolError(
                f"a broadcast goes from wPort {BROADCAST_CLIENT} to {ALL_STATIONS}, "
                f"not from {frame.source} to {frame.destination}"
            )
        if frame.apdu[:1] == bytes((security.GENERAL_GLO_CIPHERING,)):
            return self._block_in(self._decipher(frame.apdu, keys))
        if not allow_clear:
            raise DecipheringError("the broadcast is not in general-glo-ciphering")
        return self._block_in(frame.apdu)

    def _decipher(self, apdu: bytes, keys: Keys) -> bytes:
        title = security.system_title_of(apdu, broadcast=True)
        sender = keys.encryption, title  # A new key starts its counters anew.
        guard = self._guards.get(sender) or ReplayGuard()
        plain = security.unprotect(apdu, keys, title, guard, broadcast=True)
        # Only now, or made-up titles would push out the real ones. The quietest makes room.
        self._guards.pop(sender, None)
        self._guards[sender] = guard
        if len(self._guards) > REMEMBERED_SENDERS:
            del self._guards[next(iter(self._guards))]
        return plain

    def _block_in(self, apdu: bytes) -> ImageBlock:
        request = xdlms.decode(apdu)
        if not isinstance(request, xdlms.ActionRequestNormal) or request.method != self._method:
            raise RemoteProtocolError(f"only {_METHOD.name} may be broadcast")
        if request.invoke_id & _CONFIRMED:
            raise RemoteProtocolError("a broadcast must be unconfirmed")
        if request.parameter is None:
            raise RemoteProtocolError("the broadcast holds no block")
        try:
            block: ImageBlock = _METHOD.parameter.unpack(request.parameter)
        except ValueError as error:
            raise RemoteProtocolError(f"the broadcast holds no block: {error}") from None
        return block
