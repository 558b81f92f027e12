"""Who may charge: the central system's word, the local list, the cache and the template's tags."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from nodes.charger.state import TagInfo, Token
from nodes.ocpp_session import Declined, Unanswered
from nodes.transport import TransportError

if TYPE_CHECKING:
    from nodes.charger.station import Station

MAX_CACHED = 1000
DEFAULT_TAG = "00000000"
"""The one tag of a template that has none."""

_UNCACHED = ("Central", "NoAuthorization")  # Types of token that no driver holds.


class Authorization:
    """Tags are kept in lower case, since the standard compares them without regard to it."""

    def __init__(self, station: Station) -> None:
        self._station, state = station, station.state
        self._cache = state.all("cached", TagInfo)
        self._listed = state.get("list", "tags", dict[str, TagInfo]) or {}
        self.list_version = state.get("list", "version", int) or 0

    @property
    def own_tags(self) -> tuple[str, ...]:
        return self._station.spec.id_tags or (DEFAULT_TAG,)

    async def decide(self, token: Token, *, may_ask: bool) -> TagInfo | None:
        """None is a refusal. If it may not ask, the start's answer decides while it is online."""
        station, known = self._station, self.known(token)
        valid = known if known and self._is_valid(known) else None
        if station.registration.is_online:
            if not may_ask:
                return valid or TagInfo()
            can_ask = station.spec.remote_authorization and station.outbox.sends("Authorize")
            if not can_ask or (valid and station.settings.is_on("LocalPreAuthorize")):
                return valid
            try:
                return await self._ask(token)
            except (TransportError, Unanswered):
                pass
        if known and not valid:
            return None
        if valid and station.settings.is_on("LocalAuthorizeOffline"):
            return valid
        return TagInfo() if station.settings.is_on("AllowOfflineTxForUnknownId") else None

    def known(self, token: Token) -> TagInfo | None:
        tag, settings = token.id.lower(), self._station.settings
        if tag in self._listed and settings.is_on("LocalAuthListEnabled"):
            return self._listed[tag]
        if _cache_key(token) in self._cache and settings.is_on("AuthorizationCacheEnabled"):
            return self._cache[_cache_key(token)]
        return TagInfo() if any(map(token.is_, self.own_tags)) else None

    def learn(self, token: Token, info: TagInfo) -> None:
        """From an answer of the central system."""
        station, tag = self._station, token.id.lower()
        if tag in self._listed and station.settings.is_on("LocalAuthListEnabled"):
            if self._is_valid(self._listed[tag]) != self._is_valid(info):
                station.connectors.report(station.connectors.main, "LocalListConflict")
        elif station.settings.is_on("AuthorizationCacheEnabled") and token.type not in _UNCACHED:
            self._remember(_cache_key(token), info)

    def clear_cache(self) -> str:
        """The status of ClearCache."""
        if not self._station.settings.is_on("AuthorizationCacheEnabled"):
            return "Rejected"
        self._station.state.drop("cached")
        self._cache.clear()
        return "Accepted"

    def update_list(
        self, version: int, changes: Mapping[str, TagInfo | None], *, is_full: bool
    ) -> str:
        """The status of SendLocalList. A tag without information is removed."""
        station = self._station
        if version < 1 or (is_full and None in changes.values()):
            return "Failed"
        if not is_full and version <= self.list_version:
            return "VersionMismatch"
        merged = {**({} if is_full else self._listed), **changes}
        listed = {tag: info for tag, info in merged.items() if info}
        if len(listed) > station.settings.number("LocalAuthListMaxLength"):
            return "Failed"
        # 1.6 reports the version of an empty list as 0.
        self._listed, self.list_version = listed, version if listed else 0
        with station.state.transaction():
            station.state.put("list", "tags", listed)
            station.state.put("list", "version", self.list_version)
        return "Accepted"

    def _remember(self, key: str, info: TagInfo) -> None:
        state = self._station.state
        if self._cache.get(key) == info:
            return
        with state.transaction():
            if key not in self._cache and len(self._cache) >= MAX_CACHED:
                # One that is no longer valid, or else the oldest.
                evicted = min(self._cache, key=lambda old: self._is_valid(self._cache[old]))
                del self._cache[evicted]
                state.drop("cached", evicted)
            self._cache[key] = info
            state.put("cached", key, info)

    async def _ask(self, token: Token) -> TagInfo | None:
        station = self._station
        try:
            answer = await station.uplink.call(station.dialect.authorize(token))
        except Declined as error:
            station.warn(str(error))
            return None
        info = station.dialect.tag_info(answer)
        if info:
            self.learn(token, info)
        return info if info and info.status == "Accepted" else None

    def _is_valid(self, info: TagInfo) -> bool:
        has_expired = info.expires_at is not None and info.expires_at <= self._station.now()
        return info.status in ("Accepted", "ConcurrentTx") and not has_expired


def _cache_key(token: Token) -> str:
    return f"{token.type}/{token.id.lower()}"
