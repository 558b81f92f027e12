"""The COSEM interface classes of IEC 62056-6-2, each declared once for client and server."""

from protocols.dlms.classes.association import (
    ASSOCIATION_LN,
    ASSOCIATION_SN,
    CURRENT_ASSOCIATION,
    CURRENT_ASSOCIATION_SN,
    AccessMode,
    AssociationStatus,
    MethodAccessMode,
    ObjectListElement,
    ShortNameElement,
)
from protocols.dlms.classes.clock import CLOCK, ClockBase
from protocols.dlms.classes.data import DATA, EXTENDED_REGISTER, REGISTER
from protocols.dlms.classes.disconnect_control import DISCONNECT_CONTROL, ControlState
from protocols.dlms.classes.image_transfer import (
    IMAGE_TRANSFER,
    ImageBlock,
    ImageHeader,
    ImageInfo,
    ImageTransferStatus,
)
from protocols.dlms.classes.profile_generic import PROFILE_GENERIC
from protocols.dlms.classes.push_setup import PUSH_SETUP
from protocols.dlms.classes.sap_assignment import SAP_ASSIGNMENT, SAP_ASSIGNMENT_OBJECT
from protocols.dlms.classes.security_setup import (
    SECURITY_SETUP,
    SECURITY_SETUP_OBJECT,
    KeyData,
    KeyId,
    SecurityPolicy,
)

__all__ = [
    "ASSOCIATION_LN",
    "ASSOCIATION_SN",
    "CLASSES",
    "CLOCK",
    "CURRENT_ASSOCIATION",
    "CURRENT_ASSOCIATION_SN",
    "DATA",
    "DISCONNECT_CONTROL",
    "EXTENDED_REGISTER",
    "IMAGE_TRANSFER",
    "PROFILE_GENERIC",
    "PUSH_SETUP",
    "REGISTER",
    "SAP_ASSIGNMENT",
    "SAP_ASSIGNMENT_OBJECT",
    "SECURITY_SETUP",
    "SECURITY_SETUP_OBJECT",
    "AccessMode",
    "AssociationStatus",
    "ClockBase",
    "ControlState",
    "ImageBlock",
    "ImageHeader",
    "ImageInfo",
    "ImageTransferStatus",
    "KeyData",
    "KeyId",
    "MethodAccessMode",
    "ObjectListElement",
    "SecurityPolicy",
    "ShortNameElement",
]

CLASSES = {
    interface.class_id: interface
    for interface in (
        DATA,
        REGISTER,
        EXTENDED_REGISTER,
        PROFILE_GENERIC,
        CLOCK,
        ASSOCIATION_SN,
        ASSOCIATION_LN,
        SAP_ASSIGNMENT,
        IMAGE_TRANSFER,
        PUSH_SETUP,
        SECURITY_SETUP,
        DISCONNECT_CONTROL,
    )
}
