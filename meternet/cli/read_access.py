"""How `meternet read` reaches a meter of IEC 62056-21 or ANSI C12, from its URL and flags."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, cast

from meternet.dlms import url as dlms_url
from meternet.dlms.credentials import octets
from meternet.errors import suggest
from meternet.spec.declared_tables import read_tables
from meternet.spec.protocols import FAMILIES, check_key
from meternet.urls import locate
from nodes.messages import USUAL_PORTS, C12Security, MeterProtocol, Secrets, Target, Transport
from nodes.readers.base import Options, Reader
from nodes.readers.operations import reader_for
from protocols.c12.ap_title import ApTitle
from protocols.c12.eax import KEY_SIZE
from protocols.c12.psem import USER_SIZE
from protocols.iec62056_21.messages import MAX_ADDRESS

DIALECTS = "standard", "metersim"


class Scheme(NamedTuple):
    """`flags` are those that it takes beside the ones for every scheme."""

    protocol: MeterProtocol
    transport: Transport
    serial_scheme: str
    flags: tuple[str, ...]


_C12 = "security", "tables", "user", "user_id"
_C1222 = *_C12, "encryption_key", "key_id", "called_ap_title", "calling_ap_title"
SCHEMES: Mapping[str, Scheme] = {
    "iec": Scheme("iec62056-21", "tcp", "iec", ("baud", "device_address", "dialect")),
    "c1218": Scheme("c12.18", "tcp", "c1218", ("baud", *_C12)),
    "c1222": Scheme("c12.22", "tcp", "c1218", _C1222),
    "c1222+udp": Scheme("c12.22", "udp", "c1218", _C1222),
}
_OF_DLMS = (
    *("client", "security", "encryption_key", "authentication_key", "system_title", "ciphering"),
    *("invocation_counter", "counter_object", "logical_device", "physical_address", "baud"),
    *("short_names", "opposite_deviation"),
)


def scheme_of(url: str) -> str:
    scheme, separator, _ = url.lower().partition("://")
    if not separator or scheme not in (*dlms_url.SCHEMES, *SCHEMES):
        *others, last = (f"{each}://" for each in (*dlms_url.SCHEMES, *SCHEMES))
        raise ValueError(
            f"a URL starts with {', '.join(others)} or {last}, as in dlms://127.0.0.1:4059"
        )
    return scheme


def check_flags(scheme: str, given: Collection[str]) -> None:
    """Raise `ValueError` for a flag that would be ignored."""
    own = SCHEMES[scheme].flags if scheme in SCHEMES else _OF_DLMS
    for flag in (*_OF_DLMS, *(flag for each in SCHEMES.values() for flag in each.flags)):
        if flag in given and flag not in own:
            raise ValueError(f"--{flag.replace('_', '-')} means nothing to {scheme}://")


@dataclass(frozen=True)
class Access:
    """What is not given is that of the default meter."""

    options: Options
    security: str | None
    password: bytes | None = field(repr=False)
    key: str | None = field(repr=False)
    tables: Path | None

    def reader(self, url: str, timeout_s: float) -> Reader:
        """Raises `ValueError` for a mistake in the URL or a flag."""
        scheme = SCHEMES[scheme_of(url)]
        protocol = scheme.protocol
        address, port, is_serial = locate(url, USUAL_PORTS[protocol], scheme.serial_scheme)
        if self.options.baud is not None and not is_serial:
            raise ValueError("--baud is for a serial port")
        self._check_options()
        key = self.key if "encryption_key" in scheme.flags else None
        target = Target(
            "meter",
            address,
            port=port,
            transport="serial" if is_serial else scheme.transport,
            secrets=self._secrets(protocol, key),
            protocol=protocol,
            c12_security=self._security(protocol, key),
            tables=read_tables(self.tables) if self.tables else "",
        )
        return reader_for(target, timeout_s, self.options)

    def _security(self, protocol: MeterProtocol, key: str | None) -> C12Security:
        if self.security is None:
            return "encrypted" if key else "clear"
        if self.security not in (words := FAMILIES[protocol].securities):
            raise ValueError(f"--security: {protocol} takes {' or '.join(words)}")
        return cast(C12Security, self.security)

    def _secrets(self, protocol: MeterProtocol, key: str | None) -> Secrets:
        secrets = Secrets()
        if key is not None:
            secrets = replace(secrets, c12_key=octets("--encryption-key", key, KEY_SIZE))
        if self.password is None:
            return secrets
        try:
            check_key(protocol, "password", self.password.decode("latin-1"))
        except ValueError as error:
            raise ValueError(f"--password: {error}") from None
        return secrets.with_password(self.password)

    def _check_options(self) -> None:
        options = self.options
        address = options.device_address
        if address and not (address.isascii() and address.replace(" ", "0").isalnum()):
            raise ValueError("--device-address takes letters, digits and spaces")
        if len(address) > MAX_ADDRESS:
            raise ValueError(f"--device-address takes at most {MAX_ADDRESS} characters")
        if (dialect := options.dialect) not in (None, *DIALECTS):
            raise ValueError(f"--dialect cannot be {dialect!r}; {suggest(str(dialect), DIALECTS)}")
        if not (options.user.isascii() and len(options.user) <= USER_SIZE):
            raise ValueError(f"--user takes at most {USER_SIZE} ASCII characters")
        titles = {"called": options.called_ap_title, "calling": options.calling_ap_title}
        for end, title in titles.items():
            try:
                if title is not None:
                    ApTitle.parse(title)
            except ValueError as error:
                raise ValueError(f"--{end}-ap-title: {error}") from None
