"""The SAP assignment object: which logical device is at which address."""

from typing import TYPE_CHECKING

from protocols.dlms.axdr import Tag
from protocols.dlms.classes.sap_assignment import Assignment
from protocols.dlms.codes import ActionResult
from protocols.dlms.cosem_object import CosemObject
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis

if TYPE_CHECKING:
    from protocols.dlms.device import LogicalDevice, PhysicalDevice

NO_ADDRESS = 0
MANAGEMENT_ADDRESS = 1
ADDRESSES = range(1, 0x1_0000)

_LOGICAL_DEVICE_NAME = Obis(0, 0, 42, 0, 0)


class SapAssignment(CosemObject):
    def __init__(self, instance: Instance, physical_device: "PhysicalDevice") -> None:
        super().__init__(instance)
        self._physical = physical_device

    @property
    def sap_assignment_list(self) -> list[Assignment]:
        return [Assignment(device.address, _name(device)) for device in self._physical.members]

    def connect_logical_device(self, wanted: Assignment) -> None:
        """The management logical device stays at address 1, where every client looks for it."""
        named = [x for x in self._physical.members if _name(x) == wanted.logical_device_name]
        if len(named) != 1:
            raise Refusal(ActionResult.OBJECT_UNDEFINED)
        device = named[0]
        if wanted.sap == device.address:
            return
        if device.address == MANAGEMENT_ADDRESS or wanted.sap in self._physical.devices:
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        self._physical.move(device, wanted.sap)


def _name(device: "LogicalDevice") -> bytes:
    """The logical device name, which is empty for a device that has no such object."""
    if _LOGICAL_DEVICE_NAME not in device.objects:
        return b""
    tag, value = device.objects[_LOGICAL_DEVICE_NAME].get(2)
    return bytes(value) if tag is Tag.OCTET_STRING else str(value).encode()
