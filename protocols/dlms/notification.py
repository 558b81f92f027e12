"""A DataNotification as it is pushed: outside any association, clear or under the global key."""

from protocols.dlms import security, xdlms
from protocols.dlms.errors import DecipheringError, LocalProtocolError, RemoteProtocolError
from protocols.dlms.security import Keys, Protection, ReplayGuard, Sender
from protocols.dlms.xdlms import DataNotification


def encode(
    notification: DataNotification,
    keys: Keys | None = None,
    sender: Sender | None = None,
    *,
    protection: Protection = Protection.AUTHENTICATED_AND_ENCRYPTED,
) -> bytes:
    """With `keys` and `sender` it is in general-glo-ciphering, which names the system title."""
    apdu = xdlms.encode(notification)
    if keys is None:
        return apdu
    if sender is None:
        raise LocalProtocolError("a ciphered notification needs a sender")
    return security.protect(apdu, keys, sender, general=True, protection=protection)


def system_title(apdu: bytes) -> bytes | None:
    """Who claims to have ciphered `apdu`, so that the keys can be chosen. None if it is clear."""
    if apdu[:1] != bytes((security.GENERAL_GLO_CIPHERING,)):
        return None
    title = security.system_title_of(apdu)
    if len(title) != security.SYSTEM_TITLE_SIZE:
        raise DecipheringError(f"a system title has {security.SYSTEM_TITLE_SIZE} bytes")
    return title


def decode(
    apdu: bytes,
    keys: Keys | None = None,
    guard: ReplayGuard | None = None,
    *,
    demand: Protection | None = Protection.AUTHENTICATED_AND_ENCRYPTED,
) -> DataNotification:
    """With `keys` it must be ciphered, and without them clear.

    Replays are refused only with a `guard`, which the caller keeps for each system title.
    """
    title = system_title(apdu)
    if keys is not None:
        if title is None:
            raise DecipheringError("the notification is not in general-glo-ciphering")
        apdu = security.unprotect(apdu, keys, title, guard or ReplayGuard(), demand=demand)
    elif title is not None:
        raise DecipheringError(f"there are no keys for system title {title.hex().upper()}")
    message = xdlms.decode(apdu)
    if not isinstance(message, DataNotification):
        raise RemoteProtocolError(f"expected DataNotification, not {type(message).__name__}")
    return message
