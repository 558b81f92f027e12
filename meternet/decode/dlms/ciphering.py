"""Deciphers an association's APDUs, with the keys and system titles that can be had."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from meternet.decode.dlms import apdus
from meternet.decode.packets import Packet
from meternet.decode.reading import Context
from meternet.decode.recent import Recent
from meternet.decode.tally import Remark
from nodes.messages import Secrets
from nodes.meter.defaults import BROADCAST_KEYS
from protocols.dlms import security
from protocols.dlms.axdr import Data
from protocols.dlms.classes import SECURITY_SETUP, KeyId
from protocols.dlms.errors import DecipheringError, RemoteProtocolError
from protocols.dlms.security import KEY_SIZE, Ciphered, Keys

KEY_TRANSFER = SECURITY_SETUP.method("global_key_transfer")

_MAX_HOSTS = 65_536
_MAX_TRANSFERS = 4
_FIELDS = {
    KeyId.GLOBAL_UNICAST_ENCRYPTION_KEY: "encryption_key",
    KeyId.AUTHENTICATION_KEY: "authentication_key",
    KeyId.MASTER_KEY: "master_key",
}


class Learnt:
    """What the capture itself has shown, by address: system titles, and transferred keys."""

    def __init__(self) -> None:
        self.titles: Recent[bytes, bytes] = Recent(_MAX_HOSTS)
        self.secrets: Recent[bytes, tuple[Secrets, ...]] = Recent(_MAX_HOSTS)
        self.broadcast_keys: Recent[Keys, None] = Recent(_MAX_TRANSFERS)


class Decipherer:
    def __init__(self, context: Context, learnt: Learnt) -> None:
        self._context, self._keyring, self._learnt = context, context.keyring, learnt
        self._titles = [b"", b""]
        self._keys: Keys | None = None
        self._dedicated_key: bytes | None = None

    def note_title(self, packet: Packet, side: int, system_title: bytes | None) -> None:
        self._titles[side] = system_title or b""
        if system_title and len(system_title) == security.SYSTEM_TITLE_SIZE:
            self._learnt.titles.put(packet.source, system_title)

    def note_dedicated_key(self, key: bytes | None) -> None:
        self._dedicated_key = key if key and len(key) == KEY_SIZE else None

    def note_key_transfer(self, meter: bytes, parameter: Data) -> None:
        """The old keys are still tried afterwards, since the meter may refuse the new."""
        for old in self._secrets(meter):
            with suppress(ValueError, DecipheringError):
                keys = {
                    key_id: security.unwrap_key(old.master_key, wrapped)
                    for key_id, wrapped in KEY_TRANSFER.parameter.unpack(parameter)
                }
                new = replace(old, **{_FIELDS[k]: key for k, key in keys.items() if k in _FIELDS})
                known = self._learnt.secrets.get(meter, ())
                self._learnt.secrets.put(meter, (new, *known)[:_MAX_TRANSFERS])
                if key := keys.get(KeyId.GLOBAL_BROADCAST_ENCRYPTION_KEY):
                    self._learnt.broadcast_keys.put(Keys(key, new.authentication_key), None)
                return

    def open(self, packet: Packet, side: int, apdu: Ciphered) -> bytes:
        """Raises `DecipheringError`, with what the user lacks."""
        title = apdu.system_title or self._titles[side]
        if self._keys and apdu.is_authenticated:
            try:
                return apdu.open(self._keys, title, self._dedicated_key)
            except DecipheringError:
                pass
        guesses = self._learnt.titles.get(packet.source), *self._keyring.system_titles
        titles = [title] if title else [guess for guess in guesses if guess]
        for keys in self._candidates(packet, apdu):
            for each in titles:
                with suppress(RemoteProtocolError):
                    plain = apdu.open(keys, each, self._dedicated_key)
                    if not apdu.is_authenticated:  # Nothing else shows a wrong key.
                        apdus.parse(plain)
                    self._note_success(packet, side, keys, each)
                    return plain
        raise DecipheringError(self._what_lacks(apdu, bool(title)))

    def _note_success(self, packet: Packet, side: int, keys: Keys, title: bytes) -> None:
        self.note_title(packet, side, title)
        if keys is BROADCAST_KEYS and self._keyring.is_given:
            self._context.tally.remarks[Remark.TEST_BROADCAST_KEY] += 1
        else:
            self._keys = keys

    def _secrets(self, *addresses: bytes) -> Iterator[Secrets]:
        for address in addresses:
            yield from self._learnt.secrets.get(address, ())
        yield from self._keyring.secrets_for(addresses)

    def _candidates(self, packet: Packet, apdu: Ciphered) -> list[Keys]:
        if apdu.is_broadcast:
            return [*self._learnt.broadcast_keys, *self._keyring.broadcast]
        return [each.keys for each in self._secrets(packet.destination, packet.source)]

    def _what_lacks(self, apdu: Ciphered, has_title: bool) -> str:
        if apdu.security_control & 0x8F or not apdu.security_control & 0x30:
            return f"security control {apdu.security_control:#04x} is not supported"
        if security.is_dedicated(bytes((apdu.tag,))) and not self._dedicated_key:
            return "the dedicated key is unknown"
        if not has_title:
            return "the sender's system title is unknown"
        return "no broadcast key fits" if apdu.is_broadcast else "no key fits"
