from nodes.meter import defaults
from nodes.meter.objects import data, register
from protocols.dlms.device import CosemObject
from protocols.dlms.interface import Access, Attribute, Instance, InterfaceClass, Method
from protocols.dlms.obis import Obis
from protocols.dlms.schema import DOUBLE_LONG_UNSIGNED, LONG, OCTET_STRING

WALLET = InterfaceClass(
    "Wallet",
    class_id=9000,
    version=0,
    attributes=(
        Attribute(2, "balance", LONG),
        Attribute(3, "owner", OCTET_STRING, Access.READ_WRITE),
    ),
    methods=(Method(1, "top_up", LONG, returns=LONG),),
)


class Wallet(CosemObject):
    balance = 0
    owner = b""

    def top_up(self, amount):
        self.balance = max(-30_000, min(self.balance + amount, 30_000))
        return self.balance


def extend(model):
    def celsius():
        return 200 + round(model.metering.flow().amperes * 10)

    model.add(data("0.0.96.13.0.255", OCTET_STRING, b"hello", writable=True))
    temperature = model.add(register("0.0.96.9.0.255", LONG, celsius, "°C", scaler=-1))
    wallet = model.add(Wallet(Instance(WALLET, Obis.parse("0.128.1.0.0.255"))))
    model.add_profile("1.0.99.2.0.255", [defaults.CLOCK, temperature, wallet], period_s=86_400)
    gas = register("7.0.3.0.0.255", DOUBLE_LONG_UNSIGNED, 1234, "m3", scaler=-2, writable=True)
    model.add_logical_device(2, [gas])
