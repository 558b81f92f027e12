"""What a user gives to be let in, and when the published test credentials may stand in for it."""

import re
from dataclasses import dataclass, field, replace
from typing import get_args

from nodes.messages import Secrets, Security
from nodes.meter import defaults

_CLIENTS: dict[Security, int] = {
    "none": defaults.PUBLIC_CLIENT,
    "lls": defaults.READING_CLIENT,
    "hls-gmac": defaults.MANAGEMENT_CLIENT,
}
_SECURITIES = {client: security for security, client in _CLIENTS.items()}
_TEST_METER = re.compile(rb"MNT[0-9]{13}")


@dataclass(frozen=True)
class Login:
    client: int
    security: Security
    secrets: Secrets = field(default_factory=Secrets)


@dataclass(frozen=True)
class Credentials:
    """What was given. Meters lock out after wrong guesses, so none is made on a stranger's."""

    client: int | None
    security: Security | None
    password: bytes | None = field(repr=False)
    encryption_key: bytes | None = field(repr=False)
    authentication_key: bytes | None = field(repr=False)

    def __post_init__(self) -> None:
        if self.security not in (None, *get_args(Security)):
            raise ValueError(f"security is none, lls or hls-gmac, not {self.security!r}")
        if self.password is not None and not 1 <= len(self.password) <= 64:
            raise ValueError("a password has 1 to 64 bytes")
        if (self.encryption_key is None) != (self.authentication_key is None):
            raise ValueError("give both the encryption key and the authentication key")
        if self.password and self.encryption_key and not self.security:
            raise ValueError("there is both a password and keys; set security to lls or hls-gmac")

    def login(self) -> Login | None:
        """`None` if that depends on whose meter it is."""
        if self.encryption_key and self.authentication_key and self._may_use("hls-gmac"):
            keys = Secrets(self.encryption_key, self.authentication_key)
            return self._with("hls-gmac", keys)
        if self.password and self._may_use("lls"):
            return self._with("lls", replace(Secrets(), password=self.password))
        return self._with("none", Secrets()) if self._test_security(False) == "none" else None

    def login_for(self, logical_device_name: object, read_only: bool) -> Login | None:
        """`None` if the meter is a stranger's, and the security asked for lacks its secret."""
        if isinstance(logical_device_name, bytes) and _TEST_METER.fullmatch(logical_device_name):
            return self._with(self._test_security(read_only), Secrets())
        return None if self.security else self._with("none", Secrets())

    def _test_security(self, read_only: bool) -> Security:
        if self.security:
            return self.security
        if self.client is not None:
            return _SECURITIES.get(self.client, "none")
        return "lls" if read_only else "hls-gmac"

    def _may_use(self, security: Security) -> bool:
        return self.security in (None, security)

    def _with(self, security: Security, secrets: Secrets) -> Login:
        return Login(_CLIENTS[security] if self.client is None else self.client, security, secrets)


def octets(name: str, given: bytes | str, size: int) -> bytes:
    """Bytes as they are, or text as hex. No message repeats what was given."""
    try:
        value = bytes.fromhex(given) if isinstance(given, str) else given
    except ValueError:
        value = b""
    if not isinstance(value, bytes) or len(value) != size:
        raise ValueError(f"{name} has {size} bytes, which is {2 * size} hex digits")
    return value
