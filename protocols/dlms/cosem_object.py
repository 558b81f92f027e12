"""What every object of a server is built on."""

from typing import Any

from protocols.dlms import short_names
from protocols.dlms.accounts import Session
from protocols.dlms.axdr import NULL, Data, Tag
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.errors import LocalProtocolError, Refusal
from protocols.dlms.interface import Access, Attribute, Instance
from protocols.dlms.schema import INTEGER, Type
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
        self.check_selection(index, selection)
        raise Refusal(DataAccessResult.SCOPE_OF_ACCESS_VIOLATED)

    def check_selection(self, index: int, selection: Selection) -> None:
        """Refuse a selector that is not declared. A server calls this before `select`."""
        if selection.access_selector not in self._attribute(index, Access.READ).selectors:
            raise Refusal(DataAccessResult.SCOPE_OF_ACCESS_VIOLATED)

    def set(self, index: int, data: Data) -> None:
        attribute = self._attribute(index, Access.WRITE)
        setattr(self, attribute.name, validated(attribute.type, data))

    def invoke(self, index: int, parameter: Data | None) -> Data | None:
        try:
            method = self.interface.method(index)
        except KeyError:
            raise Refusal(DataAccessResult.OBJECT_UNDEFINED) from None
        # Clients often leave out a parameter that carries nothing, which is `integer (0)`.
        # In a list, null-data stands for one that is left out.
        if parameter is None or (parameter == NULL and method.parameter == INTEGER):
            parameter = Data(Tag.INTEGER, 0)
        result = getattr(self, method.name)(validated(method.parameter, parameter))
        return None if method.returns is None else method.returns.pack(result)

    def seen_in(self, session: Session) -> "CosemObject":
        """The object as one association sees it. Most look the same in all."""
        return self

    def _attribute(self, index: int, wanted: Access) -> Attribute:
        try:
            attribute = self.interface.attribute(index)
        except KeyError:
            raise Refusal(DataAccessResult.OBJECT_UNDEFINED) from None
        if wanted not in attribute.access:
            raise Refusal(DataAccessResult.READ_WRITE_DENIED)
        return attribute


def validated(declared: Type, data: Data) -> Any:
    """The value in a client's data, which is refused unless it has the declared type."""
    try:
        return declared.unpack(data)
    except ValueError:
        raise Refusal(DataAccessResult.TYPE_UNMATCHED) from None


def check_members(candidate: CosemObject) -> None:
    """Raise `LocalProtocolError` unless an object has all that its class declares.

    No property is evaluated. A subclass that overrides `get`, `set` or `invoke` answers for
    those members itself.
    """
    kind, interface = type(candidate), candidate.interface
    faults = []
    for attribute in interface.attributes:
        found = getattr(kind, attribute.name, None)
        if found is None and not hasattr(candidate, attribute.name):
            if kind.get is CosemObject.get and attribute.access is not Access.NONE:
                faults.append(f"lacks the attribute {attribute.name}")
        elif (
            isinstance(found, property)
            and found.fset is None
            and kind.set is CosemObject.set
            and Access.WRITE in attribute.access
        ):
            faults.append(f"has no setter for the writable attribute {attribute.name}")
        if attribute.selectors and kind.select is CosemObject.select:
            faults.append(f"lacks select() for the selectors of {attribute.name}")
    if kind.invoke is CosemObject.invoke:
        faults += [
            f"lacks the method {method.name}"
            for method in interface.methods
            if not callable(getattr(candidate, method.name, None))
        ]
    if interface.methods and short_names.is_ambiguous(interface):
        faults.append("has two members with one short name; check first_method_offset")
    if faults:
        raise LocalProtocolError(
            f"{kind.__name__} {candidate.logical_name} of class {interface.name} "
            + ", and ".join(faults)
        )
