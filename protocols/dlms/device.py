"""A server's side of the COSEM model: a physical device, its logical devices, and their objects."""

import logging
from collections.abc import Callable, Iterable, Mapping
from weakref import WeakKeyDictionary

from protocols.dlms import device_state
from protocols.dlms.accounts import Account, Session
from protocols.dlms.axdr import Data
from protocols.dlms.classes import CURRENT_ASSOCIATION_SN, SAP_ASSIGNMENT_OBJECT, AssociationStatus
from protocols.dlms.cosem_object import CosemObject, check_members
from protocols.dlms.errors import LocalProtocolError
from protocols.dlms.interface import Instance
from protocols.dlms.management import association_ln, security_setup
from protocols.dlms.management.sap_assignment import (
    ADDRESSES,
    MANAGEMENT_ADDRESS,
    NO_ADDRESS,
    SapAssignment,
)
from protocols.dlms.obis import Obis
from protocols.dlms.security import Sender
from protocols.dlms.security_events import SecurityEvent, SecurityEventKind
from protocols.dlms.short_names import BaseNames

__all__ = [
    "Account",
    "CosemObject",
    "LogicalDevice",
    "PhysicalDevice",
    "SecurityEvent",
    "SecurityEventKind",
]

log = logging.getLogger(__name__)


class LogicalDevice:
    """Objects, and accounts by client address. No APDU either way passes `max_pdu_size`.

    The exception is an answer by short name, to a client that takes more and knows no blocks.
    `objects` are taken as they come, whereas `add` checks each.
    """

    def __init__(
        self,
        objects: Iterable[CosemObject],
        accounts: Mapping[int, Account],
        sender: Sender,
        max_pdu_size: int,
    ) -> None:
        self.objects = {each.logical_name: each for each in objects}
        self.accounts = accounts
        self.sender = sender
        self.max_pdu_size = max_pdu_size
        self.address = MANAGEMENT_ADDRESS
        self.physical_device: PhysicalDevice | None = None
        self._observers: list[Callable[[SecurityEvent], None]] = []
        # Weak, so that an association ends with the `Server` that held it.
        self._sessions: WeakKeyDictionary[Session, None] = WeakKeyDictionary()
        self._base_names: tuple[int, BaseNames] | None = None

    def add(self, cosem_object: CosemObject) -> None:
        """`LocalProtocolError` if its name is taken, or it lacks what its class declares."""
        self._check_free(cosem_object.logical_name)
        check_members(cosem_object)
        self.objects[cosem_object.logical_name] = cosem_object

    @property
    def base_names(self) -> BaseNames:
        """Worked out when first needed, since most devices never meet a short name."""
        if self._base_names is None or self._base_names[0] != len(self.objects):
            own = CURRENT_ASSOCIATION_SN
            others = (each for name, each in self.objects.items() if name != own.logical_name)
            names = BaseNames([own, *(Instance(x.interface, x.logical_name) for x in others)])
            if left_out := self.objects.keys() - names.by_logical_name.keys():
                log.warning("short names have run out: %d objects get none", len(left_out))
            self._base_names = len(self.objects), names
        return self._base_names[1]

    def observe(self, callback: Callable[[SecurityEvent], None]) -> None:
        """Have `callback` told of each security event, before the client gets its answer."""
        self._observers.append(callback)

    def report(self, kind: SecurityEventKind, client: int) -> None:
        for callback in self._observers:
            try:
                callback(SecurityEvent(kind, client))
            except Exception:
                log.exception("an observer failed on %s", kind.name)

    def begin(self, session: Session) -> None:
        self._sessions[session] = None

    def sessions(self) -> list[Session]:
        """The associations that are open on any connection, the oldest first."""
        return [x for x in self._sessions if x.status is not AssociationStatus.NON_ASSOCIATED]

    def snapshot(self) -> Data:
        """All that the protocol layer must keep across a restart. It holds keys and passwords."""
        return device_state.capture(self)

    def restore(self, snapshot: Data) -> None:
        """Go on from a `snapshot`. If it is not one, `ValueError` says why and nothing changes."""
        device_state.apply(self, snapshot)

    def _check_free(self, name: Obis) -> None:
        if name == CURRENT_ASSOCIATION_SN.logical_name:
            raise LocalProtocolError(f"{name} is the name of the current association")
        if name in self.objects:
            taken_by = self.objects[name].interface.name
            raise LocalProtocolError(f"{name} is already the name of an object of class {taken_by}")


class PhysicalDevice:
    """Logical devices by address.

    A client can move one with `connect_logical_device`, so look it up in `devices` for each
    request. `members` has them all in the order of adding, even those that have no address now.
    """

    def __init__(self) -> None:
        self.devices: dict[int, LogicalDevice] = {}
        self.members: list[LogicalDevice] = []

    def add(self, address: int, logical_device: LogicalDevice) -> None:
        """Give a device its address, and the objects that manage access to it."""
        if address not in ADDRESSES:
            raise LocalProtocolError(
                f"a logical device has an address from 1 to {ADDRESSES[-1]}, not {address}"
            )
        if address in self.devices:
            raise LocalProtocolError(f"there is already a logical device at address {address}")
        if logical_device.physical_device is not None:
            raise LocalProtocolError("the logical device is already part of a physical device")
        managers: list[CosemObject] = [
            *association_ln.for_each_client(logical_device),
            *security_setup.for_each_client(logical_device),
            SapAssignment(SAP_ASSIGNMENT_OBJECT, self),
        ]
        for each in managers:
            logical_device._check_free(each.logical_name)
        logical_device.objects.update((each.logical_name, each) for each in managers)
        logical_device.physical_device, logical_device.address = self, address
        self.devices[address] = logical_device
        self.members.append(logical_device)

    def move(self, logical_device: LogicalDevice, address: int) -> None:
        """Give a member another address, or none with 0. A device that is there swaps with it.

        Associations with a device that moves are over.
        """
        if address == logical_device.address:
            return
        moves = [(logical_device, address)]
        if address in self.devices:
            moves.append((self.devices[address], logical_device.address))
        self.devices.pop(logical_device.address, None)
        for device, destination in moves:
            device.address = destination
            if destination != NO_ADDRESS:
                self.devices[destination] = device
            for session in device.sessions():
                session.end()
