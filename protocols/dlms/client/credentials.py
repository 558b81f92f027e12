"""What a client presents to a server, and how it hands over new keys."""

from dataclasses import dataclass, field

from protocols.dlms import security
from protocols.dlms.axdr import Data
from protocols.dlms.classes import SECURITY_SETUP, KeyData, KeyId
from protocols.dlms.errors import LocalProtocolError
from protocols.dlms.security import Protection


@dataclass(frozen=True)
class Ciphering:
    """Ciphered messages. Alone, it stands for an association without authentication.

    `general` chooses the general form over each service's own, and `dedicated` a new key for each
    association. Requests get `protection`, and answers must have at least that.
    """

    keys: security.Keys
    sender: security.Sender
    general: bool = False
    dedicated: bool = False
    protection: Protection = Protection.AUTHENTICATED_AND_ENCRYPTED


@dataclass(frozen=True)
class HlsGmac(Ciphering):
    """Ciphered messages, after each end has met the other's challenge."""


@dataclass(frozen=True)
class Lls:
    """A password. It travels in clear, with `ciphering` too."""

    password: bytes = field(repr=False)
    ciphering: Ciphering | None = None


Credentials = Lls | HlsGmac | Ciphering | None


def key_transfer(
    master_key: bytes,
    *,
    encryption: bytes | None = None,
    broadcast: bytes | None = None,
    authentication: bytes | None = None,
    master: bytes | None = None,
) -> Data:
    """The parameter of Security setup's `global_key_transfer`: new keys under the master key."""
    keys = {
        KeyId.GLOBAL_UNICAST_ENCRYPTION_KEY: encryption,
        KeyId.GLOBAL_BROADCAST_ENCRYPTION_KEY: broadcast,
        KeyId.AUTHENTICATION_KEY: authentication,
        KeyId.MASTER_KEY: master,
    }
    entries = [
        KeyData(key_id, security.wrap_key(master_key, key))
        for key_id, key in keys.items()
        if key is not None
    ]
    if not entries:
        raise LocalProtocolError("there is no key to transfer")
    return SECURITY_SETUP.method("global_key_transfer").parameter.pack(entries)
