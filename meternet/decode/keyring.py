"""The keys that a capture is tried with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from meternet.decode.tables import address_of, rows_of
from meternet.errors import BadInput
from nodes.messages import Secrets
from nodes.meter.defaults import BROADCAST_KEYS
from protocols.dlms.security import KEY_SIZE, Keys

_TLS_LABELS = tuple(
    f"{end}_{stage}"
    for end in ("CLIENT", "SERVER")
    for stage in ("HANDSHAKE_TRAFFIC_SECRET", "TRAFFIC_SECRET_0")
)
_MAX_LINE_SIZE = 4096


@dataclass(frozen=True)
class Keyring:
    """By default, the test keys. `shared` is tried on any meter, after its own in `by_address`.

    `system_titles` are for associations that began before the capture. `tls` has secrets by their
    label and the client's random. `is_given` says that a user chose the keys.
    """

    by_address: Mapping[bytes, Secrets] = field(default_factory=dict, repr=False)
    shared: tuple[Secrets, ...] = (Secrets(),)
    broadcast: tuple[Keys, ...] = (BROADCAST_KEYS,)
    system_titles: tuple[bytes, ...] = ()
    tls: Mapping[tuple[str, bytes], bytes] = field(default_factory=dict, repr=False)
    is_given: bool = False

    def secrets_for(self, addresses: Iterable[bytes]) -> list[Secrets]:
        return [*(self.by_address[x] for x in addresses if x in self.by_address), *self.shared]


def read_keys(path: Path) -> dict[bytes, Secrets]:
    """A file like a run's `keys.csv`, by packed address."""
    found = {}
    for place, row in rows_of(path, "address", "encryption_key", "authentication_key"):
        names = ["encryption_key", "authentication_key"]
        names += ["master_key"] * bool(row.get("master_key"))
        keys = [_key(place, name, row[name]) for name in names]
        found[address_of(place, row["address"])] = Secrets(*keys)
    return found


def read_key_log(path: Path) -> dict[tuple[str, bytes], bytes]:
    """The secrets of TLS 1.3 in an SSLKEYLOGFILE. Other lines are passed over."""
    found = {}
    try:
        with path.open(errors="replace") as file:
            while line := file.readline(_MAX_LINE_SIZE):
                match line.split():
                    case [label, random, secret] if label in _TLS_LABELS:
                        found[label, _octets(random)] = _octets(secret)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    return found


def _key(place: str, name: str, text: str) -> bytes:
    if len(key := _octets(text)) != KEY_SIZE:
        raise BadInput(f"{place}: {name} has {KEY_SIZE} bytes, which is {2 * KEY_SIZE} hex digits")
    return key


def _octets(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        return b""
