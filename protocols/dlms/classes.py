"""The COSEM interface classes of IEC 62056-6-2, each declared once for client and server."""

from typing import NamedTuple

from protocols.dlms.codes import Code
from protocols.dlms.interface import Access, Attribute, Instance, InterfaceClass, Method
from protocols.dlms.obis import Obis
from protocols.dlms.schema import (
    BIT_STRING,
    BOOLEAN,
    CHOICE,
    DATE_TIME,
    DOUBLE_LONG_UNSIGNED,
    ENUM,
    INTEGER,
    LONG,
    OCTET_STRING,
    UNSIGNED,
    Array,
    Enumeration,
    Structure,
)

DATA = InterfaceClass(
    "Data",
    class_id=1,
    version=0,
    attributes=(Attribute(2, "value", CHOICE, Access.READ_WRITE),),
)


class ClockBase(Code):
    NOT_DEFINED = 0
    INTERNAL_CRYSTAL = 1
    MAINS_FREQUENCY_50_HZ = 2
    MAINS_FREQUENCY_60_HZ = 3
    GPS = 4
    RADIO_CONTROLLED = 5


CLOCK = InterfaceClass(
    "Clock",
    class_id=8,
    version=0,
    attributes=(
        Attribute(2, "time", DATE_TIME, Access.READ_WRITE),
        Attribute(3, "time_zone", LONG),
        Attribute(4, "status", UNSIGNED),
        Attribute(5, "daylight_savings_begin", DATE_TIME),
        Attribute(6, "daylight_savings_end", DATE_TIME),
        Attribute(7, "daylight_savings_deviation", INTEGER),
        Attribute(8, "daylight_savings_enabled", BOOLEAN),
        Attribute(9, "clock_base", Enumeration(ClockBase)),
    ),
)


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


class ImageTransferStatus(Code):
    IMAGE_TRANSFER_NOT_INITIATED = 0
    IMAGE_TRANSFER_INITIATED = 1
    IMAGE_VERIFICATION_INITIATED = 2
    IMAGE_VERIFICATION_SUCCESSFUL = 3
    IMAGE_VERIFICATION_FAILED = 4
    IMAGE_ACTIVATION_INITIATED = 5
    IMAGE_ACTIVATION_SUCCESSFUL = 6
    IMAGE_ACTIVATION_FAILED = 7


class ImageHeader(NamedTuple):
    image_identifier: bytes
    image_size: int


class ImageBlock(NamedTuple):
    image_block_number: int
    image_block_value: bytes


class ImageInfo(NamedTuple):
    size: int
    identification: bytes
    signature: bytes


_IMAGE_HEADER = Structure(ImageHeader, (OCTET_STRING, DOUBLE_LONG_UNSIGNED))
_IMAGE_BLOCK = Structure(ImageBlock, (DOUBLE_LONG_UNSIGNED, OCTET_STRING))
_IMAGE_INFO = Structure(ImageInfo, (DOUBLE_LONG_UNSIGNED, OCTET_STRING, OCTET_STRING))

IMAGE_TRANSFER = InterfaceClass(
    "Image transfer",
    class_id=18,
    version=0,
    attributes=(
        Attribute(2, "image_block_size", DOUBLE_LONG_UNSIGNED),
        Attribute(3, "image_transferred_blocks_status", BIT_STRING),
        Attribute(4, "image_first_not_transferred_block_number", DOUBLE_LONG_UNSIGNED),
        Attribute(5, "image_transfer_enabled", BOOLEAN, Access.READ_WRITE),
        Attribute(6, "image_transfer_status", Enumeration(ImageTransferStatus)),
        Attribute(7, "image_to_activate_info", Array(_IMAGE_INFO)),
    ),
    methods=(
        Method(1, "image_transfer_initiate", _IMAGE_HEADER),
        Method(2, "image_block_transfer", _IMAGE_BLOCK),
        Method(3, "image_verify", INTEGER),
        Method(4, "image_activate", INTEGER),
    ),
)


class ControlState(Code):
    DISCONNECTED = 0
    CONNECTED = 1
    READY_FOR_RECONNECTION = 2


DISCONNECT_CONTROL = InterfaceClass(
    "Disconnect control",
    class_id=70,
    version=0,
    attributes=(
        Attribute(2, "output_state", BOOLEAN),
        Attribute(3, "control_state", Enumeration(ControlState)),
        Attribute(4, "control_mode", ENUM, Access.READ_WRITE),
    ),
    methods=(
        Method(1, "remote_disconnect", INTEGER),
        Method(2, "remote_reconnect", INTEGER),
    ),
)

CLASSES = {
    interface.class_id: interface
    for interface in (DATA, CLOCK, ASSOCIATION_LN, IMAGE_TRANSFER, DISCONNECT_CONTROL)
}
