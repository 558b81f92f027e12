"""What each protocol allows among a meter's keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nodes.messages import MeterProtocol

_PUSHES = "register", "push_interval", "last_gasp"
_COSEM = "objects", "extension"


@dataclass(frozen=True)
class Family:
    """The first of `securities` is the default. `keys` are those that not every protocol has."""

    transports: tuple[str, ...]
    securities: tuple[str, ...]
    keys: tuple[str, ...]
    longest_password: int


FAMILIES: Mapping[MeterProtocol, Family] = {
    "dlms": Family(
        ("tcp", "udp", "hdlc", "serial"), ("hls-gmac", "lls", "none"), (*_PUSHES, *_COSEM), 64
    ),
    "iec62056-21": Family(("tcp", "serial"), ("hls-gmac", "lls", "none"), _COSEM, 32),
    "c12.18": Family(("tcp", "serial"), ("clear", "none"), ("tables",), 20),
    "c12.22": Family(
        ("tcp", "udp"), ("encrypted", "authenticated", "clear", "none"), ("tables", "ap_title"), 20
    ),
}

SECURITIES = tuple(dict.fromkeys(word for each in FAMILIES.values() for word in each.securities))


def check_key(protocol: MeterProtocol, key: str, value: Any) -> None:
    """Raise `ValueError` if this protocol cannot honour a key that is sound in itself."""
    family = FAMILIES[protocol]
    words = {"transport": family.transports, "security": family.securities}.get(key)
    if words and value not in words:
        raise ValueError(f"{protocol} has no {value}; use {' or '.join(words)}")
    having = [name for name, other in FAMILIES.items() if key in other.keys]
    if value and having and protocol not in having:
        raise ValueError(f"this is for {' and '.join(having)}, and the protocol is {protocol}")
    if key == "password" and len(value or "") > family.longest_password:
        raise ValueError(f"{protocol} takes at most {family.longest_password} characters")
    if key == "password" and protocol == "iec62056-21" and set(value or "") & set("()*/!"):
        raise ValueError(f"{protocol} cannot send any of ( ) * / !")
    if key == "capture_period" and "tables" in family.keys and (value % 60 or value > 255 * 60):
        raise ValueError(f"{protocol} counts it in whole minutes, from 1min to 255min")
