"""The same services on an association, whether it refers to objects by logical or short name."""

from collections.abc import Sequence
from contextlib import suppress

from nodes.hes import object_list
from nodes.hes.errors import Failure
from nodes.hes.object_list import ListedObject
from protocols.dlms import classes
from protocols.dlms.axdr import Data
from protocols.dlms.client import Client, Exchange
from protocols.dlms.codes import Conformance, DataAccessResult, ServiceError
from protocols.dlms.errors import CounterRefusal, LocalProtocolError, Refusal
from protocols.dlms.obis import Obis
from protocols.dlms.short_names import ASSOCIATION_BASE_NAME, STEP, short_name
from protocols.dlms.xdlms import Descriptor, ParameterizedAccess, Selection


class ByLogicalName:
    """`listed` is the object list, once it has been read."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.listed: dict[Obis, ListedObject] | None = None

    @property
    def can_select(self) -> bool:
        return Conformance.SELECTIVE_ACCESS in self.client.conformance

    def associate(self) -> Exchange[None]:
        return self.client.associate()

    def get(self, attribute: Descriptor, selection: Selection | None = None) -> Exchange[Data]:
        return self.client.get(attribute, selection)

    def get_list(self, attributes: Sequence[Descriptor]) -> Exchange[list[Data | Refusal]]:
        return self.client.get_list(attributes)

    def set(self, attribute: Descriptor, value: Data) -> Exchange[None]:
        return self.client.set(attribute, value)

    def invoke(self, method: Descriptor, parameter: Data) -> Exchange[Data | None]:
        return self.client.invoke(method, parameter)

    def objects(self) -> Exchange[list[ListedObject]]:
        data = yield from self.get(classes.CURRENT_ASSOCIATION.attribute("object_list"))
        try:
            objects = object_list.by_logical_name(data)
        except ValueError as error:
            raise _bad_list(error) from None
        self.listed = {each.logical_name: each for each in objects}
        return objects


class ByShortName(ByLogicalName):
    """Short names come from the object list, which is therefore read with each association.

    What is not listed is refused here, as a meter would refuse its logical name.
    """

    _objects: Sequence[ListedObject] = ()

    @property
    def can_select(self) -> bool:
        return Conformance.PARAMETERIZED_ACCESS in self.client.conformance

    def associate(self) -> Exchange[None]:
        yield from self.client.associate()
        data = yield from self._read(ASSOCIATION_BASE_NAME + STEP)
        try:
            self._objects = object_list.by_short_name(data)
        except ValueError as error:
            raise _bad_list(error) from None
        self.listed = {each.logical_name: each for each in self._objects}

    def get(self, attribute: Descriptor, selection: Selection | None = None) -> Exchange[Data]:
        name = self._attribute_name(attribute)
        return (yield from self._read(ParameterizedAccess(name, *selection) if selection else name))

    def get_list(self, attributes: Sequence[Descriptor]) -> Exchange[list[Data | Refusal]]:
        names: list[int | Refusal] = []
        for attribute in attributes:
            try:
                names.append(self._attribute_name(attribute))
            except Refusal as refusal:
                names.append(refusal)
        answers = iter((yield from self.client.read([x for x in names if isinstance(x, int)])))
        return [name if isinstance(name, Refusal) else next(answers) for name in names]

    def set(self, attribute: Descriptor, value: Data) -> Exchange[None]:
        yield from self._write(self._attribute_name(attribute), value)

    def invoke(self, method: Descriptor, parameter: Data) -> Exchange[Data | None]:
        listed, base_name = self._find(method)
        interface = classes.CLASSES.get(method.class_id)
        if interface is None or interface.version != listed.version:
            raise LocalProtocolError(
                f"the short names of methods are not known for class {listed.class_id}, "
                f"version {listed.version}"
            )
        try:
            declared = interface.method(method.member)
        except KeyError:
            raise Refusal(DataAccessResult.OBJECT_UNDEFINED) from None
        name = short_name(base_name, interface, declared)
        if declared.returns:
            return (yield from self._read(ParameterizedAccess(name, 0, parameter)))
        yield from self._write(name, parameter)
        return None

    def objects(self) -> Exchange[list[ListedObject]]:
        """Early versions of Association SN do not tell the rights."""
        objects = list(self._objects)
        try:
            rights = yield from self.get(classes.CURRENT_ASSOCIATION_SN.attribute(3))
        except CounterRefusal:
            raise
        except Refusal:
            return objects
        with suppress(ValueError):
            return object_list.with_rights(objects, rights)
        return objects

    def _read(self, name: int | ParameterizedAccess) -> Exchange[Data]:
        (answer,) = yield from self.client.read([name])
        if isinstance(answer, Refusal):
            raise answer
        return answer

    def _write(self, name: int, value: Data) -> Exchange[None]:
        (refusal,) = yield from self.client.write([(name, value)])
        if refusal:
            raise refusal

    def _find(self, descriptor: Descriptor) -> tuple[ListedObject, int]:
        listed = (self.listed or {}).get(descriptor.logical_name)
        if listed is None or listed.base_name is None:
            raise Refusal(DataAccessResult.OBJECT_UNDEFINED)
        if listed.class_id != descriptor.class_id:
            raise Refusal(DataAccessResult.OBJECT_CLASS_INCONSISTENT)
        return listed, listed.base_name

    def _attribute_name(self, attribute: Descriptor) -> int:
        """Past an object's last attribute lie its methods, and then some other object."""
        listed, base_name = self._find(attribute)
        name = base_name + STEP * (attribute.member - 1)
        interface = classes.CLASSES.get(listed.class_id)
        if interface and listed.version <= interface.version:
            exists = any(each.index == attribute.member for each in interface.all_attributes)
        else:
            exists = attribute.member > 0
        others = (each.base_name or 0 for each in self._objects)
        if not exists or name > 0xFFFF or any(base_name < other <= name for other in others):
            raise Refusal(DataAccessResult.OBJECT_UNDEFINED)
        return name


def get_each(by: ByLogicalName, attributes: Sequence[Descriptor]) -> Exchange[list[Data | Refusal]]:
    """In one request where that is agreed. If the list is refused as such, one by one."""
    try:
        answers = yield from by.get_list(attributes)
    except CounterRefusal:
        raise
    except Refusal as refusal:
        if len(attributes) == 1:
            if refusal.says(ServiceError.OPERATION_NOT_POSSIBLE):  # No association is left.
                raise
            return [refusal]
    else:
        if not _is_refused_whole(attributes, answers):
            return answers
    answers = []
    for attribute in attributes:
        answers += yield from get_each(by, [attribute])
    return answers


def _is_refused_whole(attributes: Sequence[Descriptor], answers: list[Data | Refusal]) -> bool:
    """Some meters refuse all of a list for one entry's sake, or for being a list."""
    refusals = [answer for answer in answers if isinstance(answer, Refusal)]
    if len(answers) < 2 or len(refusals) < len(answers) or len(set(map(str, refusals))) > 1:
        return False
    several_objects = len({attribute.logical_name for attribute in attributes}) > 1
    return several_objects or refusals[0].says(DataAccessResult.OTHER_REASON)


def _bad_list(error: ValueError) -> Failure:
    return Failure(f"the meter has a bad object list: {error}")
