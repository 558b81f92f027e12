"""The SAP assignment class, which lists the logical devices of a physical one."""

from typing import NamedTuple

from protocols.dlms.interface import Attribute, Instance, InterfaceClass, Method
from protocols.dlms.obis import Obis
from protocols.dlms.schema import LONG_UNSIGNED, OCTET_STRING, Array, Structure


class Assignment(NamedTuple):
    """A `sap` of 0 means that the device is connected to none."""

    sap: int
    logical_device_name: bytes


_ASSIGNMENT = Structure(Assignment, (LONG_UNSIGNED, OCTET_STRING))

SAP_ASSIGNMENT = InterfaceClass(
    "SAP assignment",
    class_id=17,
    version=0,
    attributes=(Attribute(2, "sap_assignment_list", Array(_ASSIGNMENT)),),
    methods=(Method(1, "connect_logical_device", _ASSIGNMENT),),
    first_method_offset=0x20,
)

SAP_ASSIGNMENT_OBJECT = Instance(SAP_ASSIGNMENT, Obis(0, 0, 41, 0, 0))
