"""The stored form of what a logical device keeps across a restart."""

from typing import TYPE_CHECKING, Any, NamedTuple

from protocols.dlms.accounts import Account, Grant
from protocols.dlms.axdr import NULL, Data, Tag
from protocols.dlms.classes import SecurityPolicy
from protocols.dlms.classes.association import USER
from protocols.dlms.obis import Obis
from protocols.dlms.schema import (
    DOUBLE_LONG_UNSIGNED,
    LOGICAL_NAME,
    LONG_UNSIGNED,
    OCTET_STRING,
    UNSIGNED,
    Array,
    Enumeration,
    Simple,
    Structure,
    Type,
)
from protocols.dlms.security import KEY_SIZE, SYSTEM_TITLE_SIZE, Keys, ReplayGuard

if TYPE_CHECKING:
    from protocols.dlms.device import LogicalDevice

VERSION = 1


class _AccountState(NamedTuple):
    client: int
    password: bytes | None
    encryption_key: bytes | None
    authentication_key: bytes | None
    master_key: bytes | None
    broadcast_key: bytes | None
    last_counter: int | None
    activated_policy: SecurityPolicy
    users: tuple[tuple[int, str], ...]
    grants: tuple[tuple[Obis, Grant], ...]
    retired_counters: tuple[tuple[bytes, int | None], ...]
    dedicated_counters: tuple[tuple[bytes, int | None], ...]


class _DeviceState(NamedTuple):
    version: int
    address: int
    system_title: bytes
    next_counter: int
    accounts: tuple[_AccountState, ...]


class _Optional(Type):
    def __init__(self, present: Type) -> None:
        self._present = present

    def pack(self, value: Any) -> Data:
        return NULL if value is None else self._present.pack(value)

    def unpack(self, data: Data) -> Any:
        return None if data.tag is Tag.NULL_DATA else self._present.unpack(data)


class _Key(Type):
    def pack(self, value: bytes) -> Data:
        return OCTET_STRING.pack(value)

    def unpack(self, data: Data) -> bytes:
        key: bytes = OCTET_STRING.unpack(data)
        if len(key) != KEY_SIZE:
            raise ValueError(f"a key has {KEY_SIZE} bytes, not {len(key)}")
        return key


def _pairs(key: Type, value: Type) -> Array:
    return Array(Structure(lambda *pair: pair, (key, value)))


_KEY, _COUNTER = _Optional(_Key()), _Optional(DOUBLE_LONG_UNSIGNED)
_ACCOUNT = Structure(
    _AccountState,
    (
        LONG_UNSIGNED,
        _Optional(OCTET_STRING),
        *(_KEY, _KEY, _KEY, _KEY),
        _COUNTER,
        Enumeration(SecurityPolicy),
        Array(USER),
        _pairs(LOGICAL_NAME, Structure(Grant, (Array(UNSIGNED),) * 3)),
        _pairs(OCTET_STRING, _COUNTER),
        _pairs(OCTET_STRING, _COUNTER),
    ),
)
# The next counter has 64 bits, since it stands one past the highest when all are used.
_DEVICE = Structure(
    _DeviceState,
    (UNSIGNED, LONG_UNSIGNED, OCTET_STRING, Simple(Tag.LONG64_UNSIGNED), Array(_ACCOUNT)),
)


def capture(device: "LogicalDevice") -> Data:
    accounts = tuple(_capture_account(*each) for each in device.accounts.items())
    title, counter = device.sender.system_title, device.sender.next_counter
    return _DEVICE.pack(_DeviceState(VERSION, device.address, title, counter, accounts))


def apply(device: "LogicalDevice", snapshot: Data) -> None:
    try:
        state = _checked(device, snapshot)
    except ValueError as error:
        raise ValueError(f"the state of the logical device cannot be restored: {error}") from None
    device.sender.system_title = state.system_title
    device.sender.next_counter = max(device.sender.next_counter, state.next_counter)
    for each in state.accounts:
        _apply_account(device.accounts[each.client], each)
    if device.physical_device:
        device.physical_device.move(device, state.address)


def _checked(device: "LogicalDevice", snapshot: Data) -> _DeviceState:
    if snapshot.tag is Tag.STRUCTURE and snapshot.value:
        version = UNSIGNED.unpack(snapshot.value[0])
        if version != VERSION:
            raise ValueError(f"it has version {version}, and this release reads {VERSION}")
    state = _DeviceState(*_DEVICE.unpack(snapshot))
    if len(state.system_title) != SYSTEM_TITLE_SIZE:
        raise ValueError(f"a system title has {SYSTEM_TITLE_SIZE} bytes")
    for each in state.accounts:
        if each.client not in device.accounts:
            raise ValueError(f"it knows client {each.client}, and the device does not")
        if (each.encryption_key is None) != (each.authentication_key is None):
            raise ValueError(f"client {each.client} has only one of its two keys")
    return state


def _capture_account(client: int, account: Account) -> _AccountState:
    return _AccountState(
        client,
        account.password,
        account.keys.encryption if account.keys else None,
        account.keys.authentication if account.keys else None,
        account.master_key,
        account.broadcast_key,
        account.guard.last,
        account.activated_policy,
        tuple(account.users.items()),
        tuple(account.grants.items()),
        tuple((key, guard.last) for key, guard in account.retired_guards.items()),
        tuple((key, guard.last) for key, guard in account.dedicated_guards.items()),
    )


def _apply_account(account: Account, state: _AccountState) -> None:
    encryption, authentication = state.encryption_key, state.authentication_key
    account.password = state.password
    account.keys = Keys(encryption, authentication) if encryption and authentication else None
    account.master_key = state.master_key
    account.broadcast_key = state.broadcast_key
    account.guard.last = state.last_counter
    account.activated_policy = state.activated_policy
    account.users = dict(state.users)
    account.grants = dict(state.grants)
    account.retired_guards = {key: ReplayGuard(last) for key, last in state.retired_counters}
    account.dedicated_guards = {key: ReplayGuard(last) for key, last in state.dedicated_counters}
