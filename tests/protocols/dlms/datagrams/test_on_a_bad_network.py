"""Our client and server in memory, with datagrams lost, repeated and reordered between them."""

import heapq
import random

import pytest

from protocols.dlms.axdr import Data, Tag
from protocols.dlms.client import Client
from protocols.dlms.datagrams import Requester, Responder
from protocols.dlms.retransmission import RetransmissionTimer
from tests.protocols.dlms.pair import REFLECT, THING, VALUE, Pair

SEEDS = 15
OPTIONS = {
    "own blocks": {},
    "general blocks": {"general_blocks": True},
    "streaming": {"general_blocks": True, "window": 4},
}


class Network:
    """`delays()` gives the delay of each copy that arrives of a datagram."""

    def __init__(self, security, delays, **options):
        pair = Pair(security, server_pdu=100)
        self.device = pair.device
        self.thing = pair.device.objects[THING.logical_name]
        self.client = Client(pair.credentials, 100, **options)
        self.requester = Requester(RetransmissionTimer(1.0))
        self.responder = Responder(lambda apdu: pair.server.respond(1, apdu))
        self.delays = delays
        self.now = 0.0
        self.requests = 0
        self.on_the_way = []

    def run(self, exchange):
        try:
            request = next(exchange)
            while True:
                if request:
                    self.requester.send(request, self.now)
                request = exchange.send(self.next_answer())
        except StopIteration as end:
            return end.value

    def next_answer(self):
        began = self.now
        while True:
            if request := self.requester.transmit(self.now):
                self.requests += 1
                self.put(request, to_meter=True)
            if answer := self.requester.next_apdu():
                return answer
            assert self.now < began + 600, "the exchange is stuck"
            if not self.on_the_way or self.requester.deadline < self.on_the_way[0][0]:
                self.now = max(self.now, self.requester.deadline)
                continue
            self.now, to_meter, apdu = heapq.heappop(self.on_the_way)
            if to_meter:
                for answer in self.responder.respond(apdu, self.now):
                    self.put(answer, to_meter=False)
            else:
                self.requester.receive(apdu, self.now)

    def put(self, apdu, to_meter):
        for delay_s in self.delays():
            heapq.heappush(self.on_the_way, (self.now + delay_s, to_meter, apdu))


def bad(rng):
    """A tenth is lost, and a fifth comes twice: the copy up to five round trips late."""

    def delays():
        copies = [rng.uniform(0.1, 0.2), rng.uniform(0.1, 1.5)]
        return copies[: rng.choices([0, 1, 2], [1, 7, 2])[0]]

    return delays


def some_value(rng):
    return Data(Tag.OCTET_STRING, rng.randbytes(rng.choice([4, 4, 150, 500])))


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("security", ["none", "lls", "hls-gmac"])
def test_each_request_acts_once_and_gets_its_own_answer(security, options):
    for seed in range(SEEDS):
        rng = random.Random(seed)
        network = Network(security, bad(rng), **OPTIONS[options])
        client, invoked, values = network.client, [], [some_value(rng) for _ in range(8)]
        network.thing.reflect = lambda data, invoked=invoked: invoked.append(data) or data
        network.run(client.associate())
        for value in values:
            network.run(client.set(VALUE, value))
            assert network.run(client.get(VALUE)) == value
            assert network.run(client.invoke(REFLECT, value)) == value
        network.run(client.release())
        assert invoked == values


@pytest.mark.parametrize("security", ["none", "hls-gmac"])
def test_a_read_by_short_name_never_gets_the_value_of_another(security):
    for seed in range(SEEDS):
        rng = random.Random(seed)
        network = Network(security, bad(rng), short_names=True)
        base_name = network.device.base_names.by_logical_name[THING.logical_name]
        network.thing.value = some_value(rng)
        name = Data(Tag.OCTET_STRING, bytes([0, 128, 1, 2, 3, 255]))
        network.run(network.client.associate())
        for offset, value in rng.choices([(0, name), (8, network.thing.value)], k=20):
            assert network.run(network.client.read([base_name + offset])) == [value]
        network.run(network.client.release())


def test_a_slow_link_soon_carries_each_request_only_once():
    network = Network("none", lambda: [5.0])
    network.run(network.client.associate())
    for _ in range(2):
        network.run(network.client.get(VALUE))
    network.requests = 0
    for _ in range(20):
        network.run(network.client.get(VALUE))
    assert network.requests == 20
