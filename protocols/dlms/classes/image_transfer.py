"""The Image transfer class."""

from typing import NamedTuple

from protocols.dlms.codes import Code
from protocols.dlms.interface import Access, Attribute, InterfaceClass, Method
from protocols.dlms.schema import (
    BIT_STRING,
    BOOLEAN,
    DOUBLE_LONG_UNSIGNED,
    INTEGER,
    OCTET_STRING,
    Array,
    Enumeration,
    Structure,
)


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


IMAGE_HEADER = Structure(ImageHeader, (OCTET_STRING, DOUBLE_LONG_UNSIGNED))
_IMAGE_BLOCK = Structure(ImageBlock, (DOUBLE_LONG_UNSIGNED, OCTET_STRING))
IMAGE_INFO = Structure(ImageInfo, (DOUBLE_LONG_UNSIGNED, OCTET_STRING, OCTET_STRING))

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
        Attribute(7, "image_to_activate_info", Array(IMAGE_INFO)),
    ),
    methods=(
        Method(1, "image_transfer_initiate", IMAGE_HEADER),
        Method(2, "image_block_transfer", _IMAGE_BLOCK),
        Method(3, "image_verify", INTEGER),
        Method(4, "image_activate", INTEGER),
    ),
    first_method_offset=0x40,
)
