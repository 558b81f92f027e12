"""Our client and our server, joined in memory."""

from protocols.dlms import classes, schema
from protocols.dlms.client import Client, HlsGmac, Lls
from protocols.dlms.codes import Mechanism
from protocols.dlms.device import Account, CosemObject, LogicalDevice
from protocols.dlms.interface import Access, Instance, InterfaceClass, Method
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys, Sender
from protocols.dlms.server import Server

KEYS = Keys(bytes(range(16)), bytes(range(0xD0, 0xE0)))
CLIENT_TITLE, SERVER_TITLE = b"CLIENT01", b"SERVER01"

# A Data object that also has a method, since no real class returns a long value from one.
MIRROR = InterfaceClass(
    "Mirror",
    class_id=1,
    version=0,
    attributes=classes.DATA.attributes,
    methods=(Method(1, "reflect", schema.CHOICE, returns=schema.CHOICE),),
)
THING = Instance(MIRROR, Obis(0, 128, 1, 2, 3))
VALUE, REFLECT = THING.attribute("value"), THING.method("reflect")

CREDENTIALS = {
    "none": lambda: None,
    "lls": lambda: Lls(b"secret"),
    "hls-gmac": lambda: HlsGmac(KEYS, Sender(CLIENT_TITLE)),
    "general": lambda: HlsGmac(KEYS, Sender(CLIENT_TITLE), general=True),
}


class Mirror(CosemObject):
    value = schema.UNSIGNED.pack(7)

    def reflect(self, data):
        return data


class Pair:
    """`requests` and `answers` keep each APDU. `meddle` may change an answer on its way."""

    def __init__(self, security="none", server_pdu=1200, client_pdu=0xFFFF):
        mechanisms = frozenset({Mechanism.NONE, Mechanism.LLS, Mechanism.HLS_GMAC})
        account = Account(mechanisms, Access.READ_WRITE, password=b"secret", keys=KEYS)
        self.device = LogicalDevice([Mirror(THING)], {1: account}, Sender(SERVER_TITLE), server_pdu)
        self.server = Server(self.device)
        self.credentials = CREDENTIALS[security]()
        self.client = Client(self.credentials, client_pdu)
        self.requests, self.answers = [], []
        self.meddle = lambda answer: answer

    def associated(self):
        self.run(self.client.associate())
        return self

    def run(self, exchange):
        try:
            request = next(exchange)
            while True:
                self.requests.append(request)
                self.answers.append(self.server.answer(1, request))
                request = exchange.send(self.meddle(self.answers[-1]))
        except StopIteration as end:
            return end.value

    def tour(self, data):
        """Every service once. Returns what GET and ACTION gave back."""
        self.run(self.client.associate())
        self.run(self.client.set(VALUE, data))
        results = self.run(self.client.get(VALUE)), self.run(self.client.invoke(REFLECT, data))
        self.run(self.client.release())
        return results
