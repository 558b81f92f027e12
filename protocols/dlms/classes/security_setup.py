"""The Security setup class."""

from typing import NamedTuple

from protocols.dlms.codes import Code
from protocols.dlms.interface import Attribute, Instance, InterfaceClass, Method
from protocols.dlms.obis import Obis
from protocols.dlms.schema import ENUM, OCTET_STRING, Array, Enumeration, Structure


class SecurityPolicy(Code):
    """What all messages must be."""

    NOTHING = 0
    AUTHENTICATED = 1
    ENCRYPTED = 2
    AUTHENTICATED_AND_ENCRYPTED = 3


class KeyId(Code):
    """`MASTER_KEY` is from version 1 of the class."""

    GLOBAL_UNICAST_ENCRYPTION_KEY = 0
    GLOBAL_BROADCAST_ENCRYPTION_KEY = 1
    AUTHENTICATION_KEY = 2
    MASTER_KEY = 3


class KeyData(NamedTuple):
    key_id: KeyId
    key_wrapped: bytes


SECURITY_SETUP = InterfaceClass(
    "Security setup",
    class_id=64,
    version=0,
    attributes=(
        Attribute(2, "security_policy", Enumeration(SecurityPolicy)),
        Attribute(3, "security_suite", ENUM),
        Attribute(4, "client_system_title", OCTET_STRING),
        Attribute(5, "server_system_title", OCTET_STRING),
    ),
    methods=(
        Method(1, "security_activate", Enumeration(SecurityPolicy)),
        Method(
            2, "global_key_transfer", Array(Structure(KeyData, (Enumeration(KeyId), OCTET_STRING)))
        ),
    ),
    first_method_offset=0x28,
)

SECURITY_SETUP_OBJECT = Instance(SECURITY_SETUP, Obis(0, 0, 43, 0, 0))
