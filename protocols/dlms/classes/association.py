"""The classes through which a client sees its own association."""

from protocols.dlms.codes import Code
from protocols.dlms.interface import Access, Attribute, Instance, InterfaceClass, Method
from protocols.dlms.obis import Obis
from protocols.dlms.schema import OCTET_STRING, Enumeration


class AssociationStatus(Code):
    NON_ASSOCIATED = 0
    ASSOCIATION_PENDING = 1
    ASSOCIATED = 2


ASSOCIATION_LN = InterfaceClass(
    "Association LN",
    class_id=15,
    version=1,
    attributes=(
        Attribute(7, "secret", OCTET_STRING, Access.NONE),
        Attribute(8, "association_status", Enumeration(AssociationStatus)),
    ),
    methods=(Method(1, "reply_to_hls_authentication", OCTET_STRING, returns=OCTET_STRING),),
)

CURRENT_ASSOCIATION = Instance(ASSOCIATION_LN, Obis(0, 0, 40, 0, 0))
