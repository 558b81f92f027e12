"""The default meter's clients."""

from nodes.messages import Secrets, Security
from nodes.meter import defaults
from protocols.dlms.codes import Mechanism
from protocols.dlms.device import Account
from protocols.dlms.interface import Access

_PUBLIC = (defaults.CLOCK, defaults.LOGICAL_DEVICE_NAME, defaults.INVOCATION_COUNTER)
_ADMITTED: dict[Security, frozenset[Mechanism]] = {
    "none": frozenset({Mechanism.NONE, Mechanism.LLS, Mechanism.HLS_GMAC}),
    "lls": frozenset({Mechanism.LLS, Mechanism.HLS_GMAC}),
    "hls-gmac": frozenset({Mechanism.HLS_GMAC}),
}


def accounts(security: Security, secrets: Secrets, ap_client: bool = False) -> dict[int, Account]:
    """An AP's client is a second management client, with an invocation counter of its own."""
    public = (*_PUBLIC, defaults.AP_INVOCATION_COUNTER) if ap_client else _PUBLIC
    managers = [defaults.MANAGEMENT_CLIENT, *([defaults.AP_CLIENT] if ap_client else [])]
    return {
        defaults.PUBLIC_CLIENT: Account(
            frozenset({Mechanism.NONE}),
            Access.READ,
            objects=frozenset(instance.logical_name for instance in public),
        ),
        defaults.READING_CLIENT: Account(
            frozenset({Mechanism.LLS}), Access.READ, password=secrets.password
        ),
    } | {
        client: Account(
            _ADMITTED[security],
            Access.READ_WRITE,
            password=secrets.password,
            keys=secrets.keys,
            master_key=secrets.master_key,
        )
        for client in managers
    }
