"""The keys that `meternet decode` is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from meternet.decode.keyring import Keyring, read_key_log, read_keys
from meternet.decode.run_folder import RunFolder
from meternet.dlms.credentials import octets
from meternet.errors import BadInput
from nodes.messages import Secrets
from nodes.meter.defaults import BROADCAST_KEYS
from protocols.dlms.security import KEY_SIZE, SYSTEM_TITLE_SIZE, Keys


@dataclass(frozen=True)
class KeyOptions:
    encryption_key: str | None = field(repr=False)
    authentication_key: str | None = field(repr=False)
    broadcast_key: str | None = field(repr=False)
    keys_file: str | None
    system_titles: Sequence[str]
    tls_key_log: str | None
    c12_key: str | None = field(default=None, repr=False)

    def keyring(self, capture: Path | None) -> Keyring:
        """Keys that are given take the place of the run's and the test keys."""
        run = RunFolder.around(capture) if capture else RunFolder()
        shared = self._shared()
        if self.keys_file is not None:
            # A run's keys.csv has no broadcast key. The notes say so if the test key serves.
            keyring = Keyring(read_keys(Path(self.keys_file)), shared, is_given=True)
        else:
            keyring = Keyring({}, shared, (), is_given=True) if shared else run.keyring()
        if self.broadcast_key is not None:
            key = _hex("--broadcast-key", self.broadcast_key, KEY_SIZE)
            seconds = [x.authentication_key for x in shared] + [BROADCAST_KEYS.authentication]
            keyring = replace(keyring, broadcast=tuple(Keys(key, second) for second in seconds))
        if self.c12_key is not None:
            key = _hex("--c12-key", self.c12_key, KEY_SIZE)
            # Its DLMS keys are filled too, or they would bring back the test keys.
            c12 = Secrets(key, key, key, c12_key=key)
            keyring = replace(keyring, shared=(*keyring.shared, c12))
        titles = tuple(_hex("--system-title", x, SYSTEM_TITLE_SIZE) for x in self.system_titles)
        return replace(keyring, system_titles=titles, tls=self._tls_secrets(run))

    def _shared(self) -> tuple[Secrets, ...]:
        if self.encryption_key is None and self.authentication_key is None:
            return ()
        if self.encryption_key is None or self.authentication_key is None:
            raise BadInput("give both --encryption-key and --authentication-key")
        encryption = _hex("--encryption-key", self.encryption_key, KEY_SIZE)
        authentication = _hex("--authentication-key", self.authentication_key, KEY_SIZE)
        return (Secrets(encryption, authentication),)

    def _tls_secrets(self, run: RunFolder) -> dict[tuple[str, bytes], bytes]:
        if self.tls_key_log is None:
            return run.tls_secrets()
        if not (secrets := read_key_log(Path(self.tls_key_log))):
            raise BadInput(
                f"{self.tls_key_log} holds no secret of TLS 1.3; "
                "name a key log, such as RUN/logs/backhaul-tls.keys"
            )
        return secrets


def _hex(option: str, text: str, size: int) -> bytes:
    try:
        return octets(option, text, size)
    except ValueError as error:
        raise BadInput(str(error)) from None
