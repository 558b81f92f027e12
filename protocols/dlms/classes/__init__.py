"""The COSEM interface classes of IEC 62056-6-2, each declared once for client and server."""

from protocols.dlms.classes.association import (
    ASSOCIATION_LN,
    CURRENT_ASSOCIATION,
    AssociationStatus,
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

__all__ = [
    "ASSOCIATION_LN",
    "CLASSES",
    "CLOCK",
    "CURRENT_ASSOCIATION",
    "DATA",
    "DISCONNECT_CONTROL",
    "EXTENDED_REGISTER",
    "IMAGE_TRANSFER",
    "PROFILE_GENERIC",
    "PUSH_SETUP",
    "REGISTER",
    "AssociationStatus",
    "ClockBase",
    "ControlState",
    "ImageBlock",
    "ImageHeader",
    "ImageInfo",
    "ImageTransferStatus",
]

CLASSES = {
    interface.class_id: interface
    for interface in (
        DATA,
        REGISTER,
        EXTENDED_REGISTER,
        PROFILE_GENERIC,
        CLOCK,
        ASSOCIATION_LN,
        IMAGE_TRANSFER,
        PUSH_SETUP,
        DISCONNECT_CONTROL,
    )
}
