"""A small device with the three usual clients, and ways to talk to it in hand-built bytes."""

from protocols.dlms import acse, classes, schema, security, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.codes import ApplicationContext, Mechanism
from protocols.dlms.device import Account, CosemObject, LogicalDevice, PhysicalDevice
from protocols.dlms.interface import Access, Instance
from protocols.dlms.obis import Obis
from protocols.dlms.security import ReplayGuard, Sender
from protocols.dlms.server import Server
from tests.protocols.dlms.pair import CLIENT_TITLE, KEYS, SERVER_TITLE, THING, Mirror

PASSWORD, MASTER_KEY, DEDICATED_KEY = b"12345678", b"master key 12345", b"dedicated key 01"
LONG = bytes(range(256)) * 12

NAME = Instance(
    classes.DATA.narrowed("value", schema.OCTET_STRING, Access.READ), Obis(0, 0, 42, 0, 0)
)
STORE = Instance(classes.DATA, Obis(0, 0, 96, 1, 4))
ENERGY = Instance(classes.REGISTER, Obis(1, 0, 1, 8, 0))

# Descriptors without their last byte.
AT_THING, AT_STORE, AT_ENERGY = "0001 0080010203FF", "0001 0000600104FF", "0003 0100010800FF"
AT_ASSOCIATION, AT_SECURITY = "000F 0000280000FF", "0040 00002B0000FF"
# By the rule for base names: from 0100, with 8 for each member.
#   THING 0100, its value 0108, its method 0110
#   STORE 0118, its value 0120
#   ENERGY 0128, its value 0130, reset 0150

EVERYTHING = 0xFFFFFF


class Stored(CosemObject):
    def __init__(self, instance, value):
        super().__init__(instance)
        self.value = value


class Register(Stored):
    scaler_unit = (0, 30)

    def reset(self, _):
        self.value = schema.DOUBLE_LONG_UNSIGNED.pack(0)


def logical_device(name=b"SITE01", pdu=1200, mechanisms=(Mechanism.HLS_GMAC,)):
    accounts = {
        1: Account(
            frozenset(mechanisms),
            Access.READ_WRITE,
            password=PASSWORD,
            keys=KEYS,
            master_key=MASTER_KEY,
        ),
        16: Account(frozenset({Mechanism.NONE}), Access.READ, frozenset({NAME.logical_name})),
        32: Account(frozenset({Mechanism.LLS}), Access.READ, password=PASSWORD),
    }
    device = LogicalDevice([], accounts, Sender(SERVER_TITLE), pdu)
    device.add(Mirror(THING))
    device.add(Stored(STORE, Data(Tag.OCTET_STRING, LONG)))
    device.add(Register(ENERGY, schema.DOUBLE_LONG_UNSIGNED.pack(1234)))
    device.add(Stored(NAME, name))
    return device


class Site:
    """With `lax`, client 1 may also come with a password or with nothing."""

    def __init__(self, pdu=1200, lax=False):
        extra = (Mechanism.NONE, Mechanism.LLS) if lax else ()
        self.device = logical_device(pdu=pdu, mechanisms=(Mechanism.HLS_GMAC, *extra))
        self.physical = PhysicalDevice()
        self.physical.add(1, self.device)
        self.events = []
        self.device.observe(lambda event: self.events.append((event.kind.name, event.client)))

    def value(self, instance):
        return self.device.objects[instance.logical_name].value.value

    def next_counter(self):
        return self.device.accounts[1].guard.lowest_acceptable


class Raw:
    """One association without HLS, for requests in hex. `aare` is how the AARQ was answered."""

    def __init__(
        self,
        site=None,
        client=1,
        *,
        short_names=False,
        form=None,
        keys=KEYS,
        password=None,
        user_id=None,
        server=None,
        **proposal,
    ):
        self.site = site or Site(lax=True)
        self.server = server or Server(self.site.device)
        self.client, self.form, self.keys = client, form, keys
        self.sender = Sender(CLIENT_TITLE, self.site.next_counter())
        self.dedicated_key = proposal.get("dedicated_key")
        self.dedicated_sender = Sender(CLIENT_TITLE, 0)
        initiate = xdlms.encode(xdlms.InitiateRequest(**{"conformance": EVERYTHING, **proposal}))
        if form:
            initiate = security.protect(initiate, keys, self.sender, protection=form.protection)
        self.aarq = acse.encode(
            acse.Aarq(
                ApplicationContext.of(short_names=short_names, ciphered=bool(form)),
                initiate,
                Mechanism.LLS if password else Mechanism.NONE,
                password,
                CLIENT_TITLE if form else None,
                user_id,
            )
        )
        self.aare = acse.decode(self.server.answer(client, self.aarq))

    def seal(self, request):
        apdu = bytes.fromhex(request) if isinstance(request, str) else request
        if not self.form:
            return apdu
        sender = self.dedicated_sender if self.form.dedicated else self.sender
        return self.form.protect(apdu, self.keys, sender, self.dedicated_key)

    def open(self, answer):
        if not security.is_ciphered(answer):
            return answer
        return security.unprotect(
            answer,
            self.keys,
            SERVER_TITLE,
            ReplayGuard(),
            dedicated_key=self.dedicated_key,
            demand=None,
        )

    def send(self, apdu):
        """All that comes back for bytes that go as they are."""
        return self.server.respond(self.client, apdu)

    def ask(self, request):
        (answer,) = self.send(self.seal(request))
        return self.open(answer)

    def gets(self, request, answer):
        assert self.ask(request).hex(" ") == bytes.fromhex(answer).hex(" ")
