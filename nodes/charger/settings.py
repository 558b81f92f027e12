"""A station's configuration: the defaults, its template over them, and the central system's."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from urllib.parse import urlsplit

from nodes.charger.state import State
from nodes.messages import ChargerConfig
from nodes.messages.stations import ConfigurationKey, StationSpec
from protocols.ocpp import keys


class Settings:
    """Standard keys go by `Key.name` in either version, and others by their own."""

    def __init__(
        self, config: ChargerConfig, state: State, measures: Callable[[str, str], bool]
    ) -> None:
        self._state, self._measures = state, measures
        self._changed = state.all("key", str)
        self._until_reset: dict[str, str] = {}
        self.take_up(config)

    def take_up(self, config: ChargerConfig) -> None:
        spec = self._spec = config.station
        self._url = config.url
        self._listed: tuple[ConfigurationKey, ...] = ()
        own = {self._handle(entry.name): entry for entry in _supplied(config)}
        self._own = own | {self._handle(entry.name): entry for entry in spec.configuration}
        self._own |= {handle: entry for handle, entry in own.items() if entry.readonly}

    def find(self, name: str) -> ConfigurationKey | None:
        """As the central system may see it, with the name that its version has for it."""
        entry = self._entry(name)
        return entry if entry and entry.visible else None

    def visible(self) -> Iterator[ConfigurationKey]:
        version = self._spec.version
        others = (e.name for e in self._own.values() if not keys.find(version, e.name))
        return filter(None, map(self.find, (*keys.standard_names(version), *others)))

    def listed(self) -> tuple[ConfigurationKey, ...]:
        """The `visible` ones, for someone who asks often. Stations share equal lists."""
        self._listed = self._listed or _shared(tuple(self.visible()))
        return self._listed

    def change(self, entry: ConfigurationKey, value: str) -> None:
        """Raises ValueError. A key that needs a `reboot` shows its value, but does not yet act."""
        if entry.readonly:
            raise ValueError(f"{entry.name} is read-only")
        self._check(entry.name, value)
        if entry.reboot:
            self._until_reset.setdefault(self._handle(entry.name), entry.value)
        self.impose(entry.name, value)

    def impose(self, name: str, value: str) -> None:
        handle = self._handle(name)
        if self._changed.get(handle) != value:
            self._state.put("key", handle, value)
            self._changed[handle], self._listed = value, ()

    def impose_url(self, url: str) -> None:
        """Where a key holds the URL. It acts without a reset."""
        if key := self._spec.uplink.url_key:
            self.impose(key, url)
            self._until_reset.pop(self._handle(key), None)

    def text(self, name: str) -> str:
        """The value that acts. A key that this version lacks is empty."""
        entry = self._entry(name)
        return self._until_reset.get(self._handle(name), entry.value) if entry else ""

    def is_on(self, name: str) -> bool:
        return self.text(name).lower() == "true"

    def number(self, name: str) -> int:
        return int(self.text(name) or 0)

    def members(self, name: str) -> list[str]:
        return keys.members(self.text(name))

    @property
    def url(self) -> str:
        key = self._spec.uplink.url_key
        return self.text(key) if key else self._url

    @property
    def amperes(self) -> float | None:
        supply = self._spec.supply
        value = self.text(supply.amperage_key) if supply.amperage_key else ""
        return float(value) * supply.amperage_unit_a if _is_an_amount(value) else None

    def _handle(self, name: str) -> str:
        key = keys.find(self._spec.version, name)
        return (key.name if key else self._shown(name)).lower()

    def _shown(self, name: str) -> str:
        is_bare = self._spec.version == "2.0.1" and "." not in name
        return f"ChargingStation.{name}" if is_bare else name

    def _entry(self, name: str) -> ConfigurationKey | None:
        version, handle = self._spec.version, self._handle(name)
        key, entry = keys.find(version, name), self._own.get(handle)
        if key:
            entry = entry or ConfigurationKey(name, key.default_in(version) or "")
            name, readonly = key.name_in(version) or name, key.readonly or entry.readonly
        elif entry:
            name, readonly = self._shown(entry.name), entry.readonly
        else:
            return None
        value = self._changed.get(handle, entry.value)
        return replace(entry, name=name, value=value, readonly=readonly)

    def _check(self, name: str, value: str) -> None:
        spec, handle = self._spec, self._handle(name)
        keys.check_setting(spec.version, name, value)
        key = keys.find(spec.version, name)
        if key and key.kind is keys.MEASURANDS:
            for member in keys.members(value):
                if not self._measures(*keys.measurand_and_phase(member)):
                    raise ValueError(f"this station does not measure {member}")
        if handle == self._handle(spec.uplink.url_key or "") and not _is_a_url(value):
            raise ValueError(f"{name} takes a URL that starts with ws:// or wss://")
        if handle == self._handle(spec.supply.amperage_key or "") and not _is_an_amount(value):
            raise ValueError(f"{name} takes a number that is not negative")


@lru_cache(maxsize=64)
def _shared(entries: tuple[ConfigurationKey, ...]) -> tuple[ConfigurationKey, ...]:
    return entries


def _supplied(config: ChargerConfig) -> Iterator[ConfigurationKey]:
    spec = config.station
    if spec.version == "1.6":
        rotation = "RST" if spec.supply.phases == 3 else "NotApplicable"
        rotations = ",".join(f"{id}.{rotation}" for id in range(len(spec.connectors) + 1))
        is_short = len(rotations) <= keys.MAX_VALUE["1.6"]
        yield ConfigurationKey("ConnectorPhaseRotation", rotations if is_short else rotation)
        yield ConfigurationKey("NumberOfConnectors", str(len(spec.connectors)), readonly=True)
    else:
        timeout = str(math.ceil(config.response_timeout_s))
        yield ConfigurationKey("OCPPCommCtrlr.MessageTimeout.Default", timeout, readonly=True)
    if spec.uplink.url_key:
        yield ConfigurationKey(spec.uplink.url_key, config.url, reboot=True)
    if spec.supply.amperage_key:
        yield ConfigurationKey(spec.supply.amperage_key, str(_rated_amperage(spec)))


def _rated_amperage(spec: StationSpec) -> int:
    """In the key's units, and rounded up, so that it holds nothing back."""
    supply = spec.supply
    amperes = supply.power_w / supply.voltage_v
    if supply.current == "AC":
        parts = 1 if supply.is_shared else len({each.evse for each in spec.connectors})
        amperes /= max(supply.phases, 1) * max(parts, 1)
    return math.ceil(round(amperes / supply.amperage_unit_a, 6))


def _is_an_amount(value: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,10}(\.[0-9]+)?", value))


def _is_a_url(value: str) -> bool:
    try:
        parts = urlsplit(value)
        return parts.scheme in ("ws", "wss") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
