"""A server's side of the COSEM model: objects, and what each client may do with them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from protocols.dlms.axdr import Data, Tag
from protocols.dlms.codes import DataAccessResult, Mechanism
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Access, Attribute, Instance
from protocols.dlms.obis import Obis
from protocols.dlms.schema import Type
from protocols.dlms.security import Keys, ReplayGuard, Sender
from protocols.dlms.xdlms import Selection


class CosemObject:
    """An object's state and behaviour.

    A subclass has a Python attribute, property or method for each one that its interface class
    declares, under the same name. These deal in plain values of the declared types, and say no by
    raising `Refusal`.
    """

    def __init__(self, instance: Instance) -> None:
        self.interface = instance.interface
        self.logical_name = instance.logical_name

    def get(self, index: int) -> Data:
        attribute = self._attribute(index, Access.READ)
        return attribute.type.pack(getattr(self, attribute.name))

    def select(self, index: int, selection: Selection) -> Data:
        """A part of an attribute. A class that declares `selectors` overrides this."""
        self._attribute(index, Access.READ)
        raise Refusal(DataAccessResult.SCOPE_OF_ACCESS_VIOLATED)

    def set(self, index: int, data: Data) -> None:
        attribute = self._attribute(index, Access.WRITE)
        setattr(self, attribute.name, _validated(attribute.type, data))

    def invoke(self, index: int, parameter: Data | None) -> Data | None:
        try:
            method = self.interface.method(index)
        except KeyError:
            raise Refusal(DataAccessResult.OBJECT_UNDEFINED) from None
        # Clients often leave out a parameter that carries nothing, which is `integer (0)`.
        given = Data(Tag.INTEGER, 0) if parameter is None else parameter
        result = getattr(self, method.name)(_validated(method.parameter, given))
        return None if method.returns is None else method.returns.pack(result)

    def _attribute(self, index: int, wanted: Access) -> Attribute:
        try:
            attribute = self.interface.attribute(index)
        except KeyError:
            raise Refusal(DataAccessResult.OBJECT_UNDEFINED) from None
        if wanted not in attribute.access:
            raise Refusal(DataAccessResult.READ_WRITE_DENIED)
        return attribute


def _validated(declared: Type, data: Data) -> Any:
    try:
        return declared.unpack(data)
    except ValueError:
        raise Refusal(DataAccessResult.TYPE_UNMATCHED) from None


@dataclass(frozen=True)
class Account:
    """What one client address must present, and what it may then do.

    `WRITE` access covers methods too. `objects` of `None` means all. A client can cipher if it
    has `keys`, and HLS-GMAC demands that it does. `guard` spans all its associations.
    """

    mechanisms: frozenset[Mechanism]
    access: Access
    objects: frozenset[Obis] | None = None
    password: bytes | None = field(default=None, repr=False)
    keys: Keys | None = None
    guard: ReplayGuard = field(default_factory=ReplayGuard)

    def allows(self, logical_name: Obis, wanted: Access) -> bool:
        return wanted in self.access and (self.objects is None or logical_name in self.objects)


class LogicalDevice:
    """Objects, and accounts by client address. No APDU either way passes `max_pdu_size`."""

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
