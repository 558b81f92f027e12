"""Each of the client's options against our own server, at sizes that move every boundary."""

from collections import deque

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.dlms import classes, schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.client import Client, key_transfer
from protocols.dlms.codes import Mechanism
from protocols.dlms.device import Account, CosemObject, LogicalDevice, PhysicalDevice
from protocols.dlms.interface import Access, Instance, InterfaceClass, Method
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys, Sender
from protocols.dlms.server import Server
from protocols.dlms.xdlms import ParameterizedAccess
from tests.protocols.dlms.script import FIVE, KEYS, SERVER_TITLE, drive, hls

ECHO = InterfaceClass(
    "Echo",
    class_id=1,
    version=0,
    attributes=classes.DATA.attributes,
    methods=(Method(1, "echo", schema.CHOICE, returns=schema.CHOICE),),
)
THINGS = [Instance(ECHO, Obis(0, 128, 1, 2, number)) for number in range(5)]
VALUES = [thing.attribute("value") for thing in THINGS]
MASTER_KEY = b"the master key.."
CREDENTIALS = {
    "clear": lambda: None,
    "specific": hls,
    "general-dedicated": lambda: hls(general=True, dedicated=True),
}
BLOCKS = [{}, {"general_blocks": True}, {"general_blocks": True, "window": 4}]


class Echo(CosemObject):
    value = FIVE

    def echo(self, data):
        return data


class Link:
    def __init__(self, credentials, server_pdu=1200, client_pdu=0xFFFF, **options):
        mechanisms = frozenset({Mechanism.NONE, Mechanism.HLS_GMAC})
        account = Account(mechanisms, Access.READ_WRITE, keys=KEYS, master_key=MASTER_KEY)
        self.device = LogicalDevice(
            map(Echo, THINGS), {1: account}, Sender(SERVER_TITLE), server_pdu
        )
        PhysicalDevice().add(1, self.device)
        self.server, self.waiting = Server(self.device), deque()
        self.client = Client(credentials, client_pdu, **options)
        self.limits = None
        self.run(self.client.associate())
        self.limits = server_pdu, client_pdu

    def run(self, exchange):
        result = drive(exchange, self._answer)
        assert not self.waiting
        return result

    def _answer(self, request):
        if request:
            assert not self.waiting
            self.waiting += self.server.respond(1, request)
        if self.limits:
            assert len(request) <= self.limits[0]
            assert len(self.waiting[0]) <= self.limits[1]
        return self.waiting.popleft()


@pytest.mark.parametrize("short_names", [False, True])
@pytest.mark.parametrize("blocks", BLOCKS, ids=str)
@pytest.mark.parametrize("kind", CREDENTIALS)
@settings(max_examples=15)
@given(
    sizes=st.lists(st.integers(0, 300), min_size=1, max_size=len(THINGS)),
    pdu_sizes=st.tuples(st.integers(70, 400), st.integers(70, 400)),
)
def test_lists_of_any_size_pass_within_the_agreed_pdu_sizes(
    short_names, blocks, kind, sizes, pdu_sizes
):
    link = Link(CREDENTIALS[kind](), *pdu_sizes, short_names=short_names, **blocks)
    client, count = link.client, len(sizes)
    values = [Data(Tag.OCTET_STRING, bytes([n]) * size) for n, size in enumerate(sizes)]
    if short_names:
        bases = [link.device.base_names.by_logical_name[thing.logical_name] for thing in THINGS]
        attributes = [base + 8 for base in bases[:count]]
        calls = [ParameterizedAccess(bases[0] + 16, 0, value) for value in values]
        write, read, invoke = client.write, client.read, client.read
    else:
        attributes = VALUES[:count]
        calls = [(THINGS[0].method("echo"), value) for value in values]
        write, read, invoke = client.set_list, client.get_list, client.invoke_list
    assert link.run(write(list(zip(attributes, values, strict=True)))) == [None] * count
    assert link.run(read(attributes)) == values
    assert link.run(invoke(calls)) == values


def test_an_association_goes_on_under_the_keys_that_it_transferred():
    link, new = Link(hls()), Keys(b"new encryption..", b"new authenticity")
    method = Instance(classes.SECURITY_SETUP, Obis(0, 0, 43, 0, 0)).method("global_key_transfer")
    wrapped = key_transfer(MASTER_KEY, encryption=new.encryption, authentication=new.authentication)
    link.run(link.client.invoke(method, wrapped))
    assert link.device.accounts[1].keys == new
    link.client.change_keys(new)
    assert link.run(link.client.get(VALUES[0])) == FIVE
    link.run(link.client.release())
