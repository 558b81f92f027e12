"""What a client must know of the default meter: its addresses, test credentials and objects."""

from nodes.messages import Secrets
from protocols.dlms import classes
from protocols.dlms.classes.disconnect_control import Trigger
from protocols.dlms.interface import Access, Instance
from protocols.dlms.obis import Obis
from protocols.dlms.schema import (
    DOUBLE_LONG_UNSIGNED,
    OCTET_STRING,
    UNSIGNED,
    Enumeration,
    Identifier,
)
from protocols.dlms.security import Keys

LOGICAL_DEVICE = 1
PHYSICAL_ADDRESS = 17

MANAGEMENT_CLIENT = 1
PUBLIC_CLIENT = 16
READING_CLIENT = 32
AP_CLIENT = 48
"""Only a meter behind a hybrid AP has it."""

PASSWORD = Secrets().password
KEYS = Secrets().keys
BROADCAST_KEYS = Keys(bytes(range(0xB0, 0xC0)), KEYS.authentication)

MAX_DEVICE_ID_SIZE = 64 * 1024

_LABEL = classes.DATA.narrowed("value", OCTET_STRING, Access.READ)
_COUNTER = classes.DATA.narrowed("value", DOUBLE_LONG_UNSIGNED, Access.READ)
_CODE = classes.DATA.narrowed("value", UNSIGNED, Access.READ)
_TRIGGER = classes.DATA.narrowed("value", Enumeration(Trigger), Access.READ_WRITE)
_DEVICE_ID = classes.DATA.narrowed("value", Identifier(MAX_DEVICE_ID_SIZE), Access.READ_WRITE)

CLOCK = Instance(classes.CLOCK, Obis(0, 0, 1, 0, 0))
ASSOCIATIONS = tuple(Instance(classes.ASSOCIATION_LN, Obis(0, 0, 40, 0, e)) for e in (1, 2, 3))
LOGICAL_DEVICE_NAME = Instance(_LABEL, Obis(0, 0, 42, 0, 0))
INVOCATION_COUNTER = Instance(_COUNTER, Obis(0, 0, 43, 1, 0))
AP_INVOCATION_COUNTER = Instance(_COUNTER, Obis(0, 0, 43, 1, 1))
IMAGE_TRANSFER = Instance(classes.IMAGE_TRANSFER, Obis(0, 0, 44, 0, 0))
DEVICE_IDS = tuple(Instance(_DEVICE_ID, Obis(0, 0, 96, 1, e)) for e in range(10))
SERIAL_NUMBER = DEVICE_IDS[0]
RELAY = Instance(classes.DISCONNECT_CONTROL, Obis(0, 0, 96, 3, 10))
RELAY_TRIGGER = Instance(_TRIGGER, Obis(0, 128, 96, 3, 10))
FIRMWARE_VERSION = Instance(_LABEL, Obis(1, 0, 0, 2, 0))

ENERGY = Instance(classes.REGISTER, Obis(1, 0, 1, 8, 0))
ENERGY_EXPORT = Instance(classes.REGISTER, Obis(1, 0, 2, 8, 0))
REACTIVE_ENERGY = Instance(classes.REGISTER, Obis(1, 0, 3, 8, 0))
POWER = Instance(classes.REGISTER, Obis(1, 0, 1, 7, 0))
POWER_EXPORT = Instance(classes.REGISTER, Obis(1, 0, 2, 7, 0))
REACTIVE_POWER = Instance(classes.REGISTER, Obis(1, 0, 3, 7, 0))
VOLTAGE = Instance(classes.REGISTER, Obis(1, 0, 32, 7, 0))
CURRENT = Instance(classes.REGISTER, Obis(1, 0, 31, 7, 0))
POWER_FACTOR = Instance(classes.REGISTER, Obis(1, 0, 13, 7, 0))
FREQUENCY = Instance(classes.REGISTER, Obis(1, 0, 14, 7, 0))
MAXIMUM_DEMAND = Instance(classes.EXTENDED_REGISTER, Obis(1, 0, 1, 6, 0))

LOAD_PROFILE = Instance(classes.PROFILE_GENERIC, Obis(1, 0, 99, 1, 0))
EVENT_LOG = Instance(classes.PROFILE_GENERIC, Obis(0, 0, 99, 98, 0))
PROFILE_STATUS = Instance(_CODE, Obis(0, 0, 96, 10, 1))
EVENT_CODE = Instance(_CODE, Obis(0, 0, 96, 11, 0))

BOOT_PUSH = Instance(classes.PUSH_SETUP, Obis(0, 7, 25, 9, 0))
INTERVAL_PUSH = Instance(classes.PUSH_SETUP, Obis(0, 1, 25, 9, 0))

# Only a meter with a last gasp has these.
OUTAGE_PUSH = Instance(classes.PUSH_SETUP, Obis(0, 5, 25, 9, 0))
RESTORATION_PUSH = Instance(classes.PUSH_SETUP, Obis(0, 4, 25, 9, 0))
POWER_FAILURES = Instance(_COUNTER, Obis(0, 0, 96, 7, 0))

OF_A_LAST_GASP = tuple(x.logical_name for x in (OUTAGE_PUSH, RESTORATION_PUSH, POWER_FAILURES))
OF_THE_AP_CLIENT = AP_INVOCATION_COUNTER.logical_name, Obis(0, 0, 40, 0, 4), Obis(0, 0, 43, 0, 1)
"""Its counter, association and security setup."""

OBJECTS = {
    instance.logical_name: instance
    for instance in (
        CLOCK,
        classes.CURRENT_ASSOCIATION,
        *ASSOCIATIONS,
        classes.SAP_ASSIGNMENT_OBJECT,
        classes.SECURITY_SETUP_OBJECT,
        LOGICAL_DEVICE_NAME,
        INVOCATION_COUNTER,
        IMAGE_TRANSFER,
        *DEVICE_IDS,
        RELAY,
        RELAY_TRIGGER,
        FIRMWARE_VERSION,
        ENERGY,
        ENERGY_EXPORT,
        REACTIVE_ENERGY,
        POWER,
        POWER_EXPORT,
        REACTIVE_POWER,
        VOLTAGE,
        CURRENT,
        POWER_FACTOR,
        FREQUENCY,
        MAXIMUM_DEMAND,
        LOAD_PROFILE,
        EVENT_LOG,
        PROFILE_STATUS,
        EVENT_CODE,
        BOOT_PUSH,
        INTERVAL_PUSH,
    )
}
