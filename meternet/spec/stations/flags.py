"""The flags of `meternet serve chargers`, checked."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

from meternet.errors import BadInput
from meternet.spec.document import MAX_FILE_BYTES, read_bytes
from meternet.spec.stations.sections import cannot_be
from meternet.spec.stations.template import Choices
from meternet.spec.stations.urls import endpoint
from protocols.ocpp.versions import SUBPROTOCOLS

DISTRIBUTIONS = ("round-robin", "random", "affinity")
_DAY_S = 86_400


@dataclass(frozen=True)
class Flags:
    """Each is named as on the command line. None leaves the choice to the files."""

    urls: tuple[str, ...] = field(default=(), repr=False)
    count: int | None = None
    ocpp: str | None = None
    template: str | None = None
    config: str | None = None
    distribution: str | None = None
    workers: int | None = None
    start_delay: float | None = None
    seed: int = 0
    state: str | None = None
    stats: str | None = None
    stats_interval: float | None = None
    compression: bool | None = None
    ping: int | None = None
    timeout: float = 60.0
    ca: str | None = None
    verbose: bool = False
    port: int | None = None
    host: str | None = None
    password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for flag in ("template", "config", "state", "stats", "ca"):
            if getattr(self, flag) == "":
                raise BadInput(f"--{flag} is empty; give it a value, or leave it out")
        for flag, words in (("ocpp", SUBPROTOCOLS), ("distribution", DISTRIBUTIONS)):
            if (word := getattr(self, flag)) not in (None, *words):
                raise BadInput(f"--{flag} {cannot_be(word, words)}")
        for flag, seconds, least in (
            ("start-delay", self.start_delay, 0),
            ("stats-interval", self.stats_interval or None, 0.1),
            ("timeout", self.timeout, 0.1),
        ):
            if seconds is not None and not least <= seconds <= _DAY_S:
                raise BadInput(f"--{flag} takes {least} to {_DAY_S:,} seconds, not {seconds:g}")
        if self.config and (self.template or self.count):
            raise BadInput(
                "--config lists the templates and counts; leave out --template and --count"
            )
        for url in self.urls:
            try:
                endpoint(url)
            except ValueError as error:
                raise BadInput(f"--url: {error}") from None

    def choices(self) -> Choices:
        return Choices(
            version=next((version for version in SUBPROTOCOLS if version == self.ocpp), None),
            compression=self.compression,
            configuration={} if self.ping is None else {"WebSocketPingInterval": str(self.ping)},
        )

    def authorities(self) -> str | None:
        if not self.ca:
            return None
        try:
            pem = read_bytes(Path(self.ca), MAX_FILE_BYTES).decode("ascii", "ignore")
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem or " ")
        except ssl.SSLError:
            raise BadInput(f"--ca: {self.ca} holds no certificate in PEM") from None
        except ValueError as error:
            raise BadInput(f"--ca: {error}") from None
        return pem
