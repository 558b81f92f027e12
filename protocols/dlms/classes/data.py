"""The classes that hold one value: Data, Register and Extended register."""

from protocols.dlms.interface import Access, Attribute, InterfaceClass, Method
from protocols.dlms.schema import CHOICE, DATE_TIME, ENUM, INTEGER, Structure
from protocols.dlms.units import ScalerUnit

DATA = InterfaceClass(
    "Data",
    class_id=1,
    version=0,
    attributes=(Attribute(2, "value", CHOICE, Access.READ_WRITE),),
)

SCALER_UNIT = Structure(ScalerUnit, (INTEGER, ENUM))

REGISTER = InterfaceClass(
    "Register",
    class_id=3,
    version=0,
    attributes=(
        Attribute(2, "value", CHOICE),
        Attribute(3, "scaler_unit", SCALER_UNIT),
    ),
    methods=(Method(1, "reset", INTEGER),),
    first_method_offset=0x28,
)

EXTENDED_REGISTER = InterfaceClass(
    "Extended register",
    class_id=4,
    version=0,
    attributes=(
        *REGISTER.attributes,
        Attribute(4, "status", CHOICE),
        Attribute(5, "capture_time", DATE_TIME),
    ),
    methods=REGISTER.methods,
    first_method_offset=0x38,
)
