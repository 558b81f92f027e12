"""The default meter's three clients."""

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


def accounts(security: Security, secrets: Secrets) -> dict[int, Account]:
    return {
        defaults.PUBLIC_CLIENT: Account(
            frozenset({Mechanism.NONE}),
            Access.READ,
            objects=frozenset(instance.logical_name for instance in _PUBLIC),
        ),
        defaults.READING_CLIENT: Account(
            frozenset({Mechanism.LLS}), Access.READ, password=secrets.password
        ),
        defaults.MANAGEMENT_CLIENT: Account(
            _ADMITTED[security],
            Access.READ_WRITE,
            password=secrets.password,
            keys=secrets.keys,
            master_key=secrets.master_key,
        ),
    }
