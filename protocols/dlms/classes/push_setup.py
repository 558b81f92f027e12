"""The Push setup class."""

from typing import NamedTuple

from protocols.dlms.classes.profile_generic import CAPTURE_OBJECT
from protocols.dlms.codes import Code
from protocols.dlms.date_time import DateTime
from protocols.dlms.interface import Access, Attribute, InterfaceClass, Method
from protocols.dlms.schema import (
    DATE_TIME,
    INTEGER,
    LONG_UNSIGNED,
    OCTET_STRING,
    UNSIGNED,
    Array,
    Enumeration,
    Structure,
)


class TransportService(Code):
    TCP = 0
    UDP = 1
    FTP = 2
    SMTP = 3
    SMS = 4
    HDLC = 5
    M_BUS = 6
    ZIGBEE = 7


class MessageType(Code):
    A_XDR_ENCODED_XDLMS_APDU = 0
    XML_ENCODED_XDLMS_APDU = 1


class SendDestinationAndMethod(NamedTuple):
    transport_service: TransportService
    destination: bytes
    message: MessageType = MessageType.A_XDR_ENCODED_XDLMS_APDU


class Window(NamedTuple):
    start_time: DateTime
    end_time: DateTime


_DESTINATION = Structure(
    SendDestinationAndMethod,
    (Enumeration(TransportService), OCTET_STRING, Enumeration(MessageType)),
)
_WINDOW = Structure(Window, (DATE_TIME, DATE_TIME))

PUSH_SETUP = InterfaceClass(
    "Push setup",
    class_id=40,
    version=0,
    attributes=(
        Attribute(2, "push_object_list", Array(CAPTURE_OBJECT), Access.READ_WRITE),
        Attribute(3, "send_destination_and_method", _DESTINATION, Access.READ_WRITE),
        Attribute(4, "communication_window", Array(_WINDOW), Access.READ_WRITE),
        Attribute(5, "randomisation_start_interval", LONG_UNSIGNED, Access.READ_WRITE),
        Attribute(6, "number_of_retries", UNSIGNED, Access.READ_WRITE),
        Attribute(7, "repetition_delay", LONG_UNSIGNED, Access.READ_WRITE),
    ),
    methods=(Method(1, "push", INTEGER),),
    first_method_offset=0x38,
)
