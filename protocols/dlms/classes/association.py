"""The classes through which a client sees an association: Association LN and Association SN."""

from typing import NamedTuple

from protocols.dlms.axdr import NULL, Data, Tag
from protocols.dlms.codes import Code
from protocols.dlms.interface import Access, Attribute, Instance, InterfaceClass, Method
from protocols.dlms.obis import Obis
from protocols.dlms.schema import (
    BIT_STRING,
    CHOICE,
    INTEGER,
    LOGICAL_NAME,
    LONG,
    LONG_UNSIGNED,
    OCTET_STRING,
    UNSIGNED,
    Array,
    Enumeration,
    Simple,
    Structure,
    Type,
)


class AssociationStatus(Code):
    NON_ASSOCIATED = 0
    ASSOCIATION_PENDING = 1
    ASSOCIATED = 2


class AccessMode(Code):
    NO_ACCESS = 0
    READ_ONLY = 1
    WRITE_ONLY = 2
    READ_AND_WRITE = 3
    AUTHENTICATED_READ_ONLY = 4
    AUTHENTICATED_WRITE_ONLY = 5
    AUTHENTICATED_READ_AND_WRITE = 6

    @property
    def access(self) -> Access:
        return Access(self if self <= AccessMode.READ_AND_WRITE else self - 3)


class MethodAccessMode(Code):
    NO_ACCESS = 0
    ACCESS = 1
    AUTHENTICATED_ACCESS = 2


class AttributeAccess(NamedTuple):
    attribute_id: int
    access_mode: AccessMode
    access_selectors: tuple[int, ...] = ()


class MethodAccess(NamedTuple):
    method_id: int
    access_mode: MethodAccessMode


class AccessRights(NamedTuple):
    attribute_access: tuple[AttributeAccess, ...] = ()
    method_access: tuple[MethodAccess, ...] = ()


class ObjectListElement(NamedTuple):
    class_id: int
    version: int
    logical_name: Obis
    access_rights: AccessRights = AccessRights()


class ObjectId(NamedTuple):
    class_id: int
    logical_name: Obis


class ShortNameElement(NamedTuple):
    """An element of the object list of an Association SN."""

    base_name: int
    class_id: int
    version: int
    logical_name: Obis


class AccessRightsElement(NamedTuple):
    base_name: int
    attribute_access: tuple[AttributeAccess, ...]
    method_access: tuple[MethodAccess, ...]


class AttributeIdentification(NamedTuple):
    """An `attribute_index` of 0 means all attributes."""

    class_id: int
    logical_name: Obis
    attribute_index: int


class AssociatedPartners(NamedTuple):
    client_sap: int
    server_sap: int


class ObjectIdentifier(NamedTuple):
    """The name of an application context, whose `kind` is 1, or of a mechanism, whose is 2."""

    joint_iso_ctt: int = 2
    country: int = 16
    country_name: int = 756
    identified_organization: int = 5
    dlms_ua: int = 8
    kind: int = 1
    number: int = 0


class XdlmsContext(NamedTuple):
    conformance: str
    max_receive_pdu_size: int
    max_send_pdu_size: int
    dlms_version_number: int
    quality_of_service: int
    cyphering_info: bytes


class User(NamedTuple):
    user_id: int
    user_name: str


class _Selectors(Type):
    """The selectors of an attribute, which are null-data where it has none."""

    _LIST = Array(INTEGER)

    def pack(self, value: tuple[int, ...]) -> Data:
        return self._LIST.pack(value) if value else NULL

    def unpack(self, data: Data) -> tuple[int, ...]:
        return () if data.tag is Tag.NULL_DATA else self._LIST.unpack(data)


class _Wrapped(Type):
    """A number that is thought of without a sign, though the standard gives it a signed type."""

    def __init__(self, signed: Simple, unsigned: Simple, bits: int) -> None:
        self._signed, self._unsigned, self._span = signed, unsigned, 1 << bits

    def pack(self, value: int) -> Data:
        return self._signed.pack(value - self._span if value >= self._span // 2 else value)

    def unpack(self, data: Data) -> int:
        given = self._unsigned if data.tag is self._unsigned.tag else self._signed
        return int(given.unpack(data)) % self._span


BASE_NAME = _Wrapped(LONG, LONG_UNSIGNED, 16)
_ID = _Wrapped(INTEGER, UNSIGNED, 8)

_ATTRIBUTE_ACCESS = Array(Structure(AttributeAccess, (_ID, Enumeration(AccessMode), _Selectors())))
_METHOD_ACCESS = Array(Structure(MethodAccess, (_ID, Enumeration(MethodAccessMode))))
_ACCESS_RIGHTS = Structure(AccessRights, (_ATTRIBUTE_ACCESS, _METHOD_ACCESS))
_OBJECT_IDENTIFIER = Structure(
    ObjectIdentifier, (UNSIGNED, UNSIGNED, LONG_UNSIGNED, UNSIGNED, UNSIGNED, UNSIGNED, UNSIGNED)
)
_XDLMS_CONTEXT = Structure(
    XdlmsContext, (BIT_STRING, LONG_UNSIGNED, LONG_UNSIGNED, UNSIGNED, INTEGER, OCTET_STRING)
)
_ATTRIBUTE_IDENTIFICATION = Structure(AttributeIdentification, (LONG_UNSIGNED, LOGICAL_NAME, _ID))

OBJECT_LIST_ELEMENT = Structure(
    ObjectListElement, (LONG_UNSIGNED, UNSIGNED, LOGICAL_NAME, _ACCESS_RIGHTS)
)
OBJECT_ID = Structure(ObjectId, (LONG_UNSIGNED, LOGICAL_NAME))
SHORT_NAME_ELEMENT = Structure(ShortNameElement, (BASE_NAME, LONG_UNSIGNED, UNSIGNED, LOGICAL_NAME))
ACCESS_RIGHTS_ELEMENT = Structure(
    AccessRightsElement, (BASE_NAME, _ATTRIBUTE_ACCESS, _METHOD_ACCESS)
)
USER = Structure(User, (UNSIGNED, Simple(Tag.VISIBLE_STRING)))

WITHOUT_ACCESS_RIGHTS, BY_CLASS_LIST, BY_OBJECT_ID_LIST, BY_OBJECT_ID = 1, 2, 3, 4

ASSOCIATION_LN = InterfaceClass(
    "Association LN",
    class_id=15,
    version=2,
    attributes=(
        Attribute(
            2,
            "object_list",
            Array(OBJECT_LIST_ELEMENT),
            selectors=(WITHOUT_ACCESS_RIGHTS, BY_CLASS_LIST, BY_OBJECT_ID_LIST, BY_OBJECT_ID),
        ),
        Attribute(3, "associated_partners_id", Structure(AssociatedPartners, (_ID, LONG_UNSIGNED))),
        Attribute(4, "application_context_name", _OBJECT_IDENTIFIER),
        Attribute(5, "xdlms_context_info", _XDLMS_CONTEXT),
        Attribute(6, "authentication_mechanism_name", _OBJECT_IDENTIFIER),
        Attribute(7, "secret", OCTET_STRING, Access.WRITE),
        Attribute(8, "association_status", Enumeration(AssociationStatus)),
        Attribute(9, "security_setup_reference", LOGICAL_NAME),
        Attribute(10, "user_list", Array(USER)),
        Attribute(11, "current_user", USER),
    ),
    methods=(
        Method(1, "reply_to_hls_authentication", OCTET_STRING, returns=OCTET_STRING),
        Method(2, "change_hls_secret", OCTET_STRING),
        Method(3, "add_object", OBJECT_LIST_ELEMENT),
        Method(4, "remove_object", OBJECT_LIST_ELEMENT),
        Method(5, "add_user", USER),
        Method(6, "remove_user", USER),
    ),
    first_method_offset=0x60,
)

SN_BY_CLASS_ID, SN_BY_OBJECT_ID, SN_BY_BASE_NAME = 1, 2, 3

# The methods that are missing here are reserved from earlier versions.
ASSOCIATION_SN = InterfaceClass(
    "Association SN",
    class_id=12,
    version=3,
    attributes=(
        Attribute(
            2,
            "object_list",
            Array(SHORT_NAME_ELEMENT),
            selectors=(SN_BY_CLASS_ID, SN_BY_OBJECT_ID, SN_BY_BASE_NAME),
        ),
        Attribute(
            3, "access_rights_list", Array(ACCESS_RIGHTS_ELEMENT), selectors=(SN_BY_BASE_NAME,)
        ),
        Attribute(4, "security_setup_reference", LOGICAL_NAME),
        Attribute(5, "user_list", Array(USER)),
        Attribute(6, "current_user", USER),
    ),
    methods=(
        Method(3, "read_by_logicalname", Array(_ATTRIBUTE_IDENTIFICATION), returns=CHOICE),
        Method(5, "change_secret", OCTET_STRING),
        Method(8, "reply_to_hls_authentication", OCTET_STRING, returns=OCTET_STRING),
        Method(9, "add_user", USER),
        Method(10, "remove_user", USER),
    ),
    first_method_offset=0x20,
)

CURRENT_ASSOCIATION = Instance(ASSOCIATION_LN, Obis(0, 0, 40, 0, 0))
CURRENT_ASSOCIATION_SN = Instance(ASSOCIATION_SN, CURRENT_ASSOCIATION.logical_name)
