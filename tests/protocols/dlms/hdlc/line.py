"""Two HDLC stations joined in memory, on a line that can lose, repeat, damage and delay."""

from collections import deque

from hypothesis import strategies as st

from protocols.dlms.hdlc import LARGEST, Address, Deframer, Frame, Primary, Secondary, State
from protocols.dlms.retransmission import RetransmissionTimer

CLIENT, SERVER = Address(16), Address(1, 17, 2)

addresses = st.one_of(
    st.builds(Address, st.integers(0, 127)),
    st.builds(Address, st.integers(0, 127), st.integers(0, 127), st.just(2)),
    st.builds(Address, st.integers(0, 0x3FFF), st.integers(0, 0x3FFF), st.just(4)),
)
information = st.binary(max_size=40) | st.binary(max_size=3).map(lambda part: part * 600)
frames = st.builds(Frame, addresses, addresses, st.integers(0, 255), information, st.booleans())


def frames_in(*pieces, pause_s=0):
    deframer, found = Deframer(), []
    for number, piece in enumerate(pieces):
        deframer.feed(piece, number * pause_s)
        found += iter(deframer.next_frame, None)
    return found


class Mirror:
    """Answers each APDU with its bytes in reverse."""

    def __init__(self):
        self.requests = []
        self.dropped = []

    def respond(self, logical_device, client, apdu):
        self.requests.append((logical_device, client, apdu))
        return [apdu[::-1]]

    def drop(self, logical_device, client):
        self.dropped.append((logical_device, client))


class Line:
    """`fate(octets)` gives what arrives of a frame. `sent` has all that either station sent."""

    def __init__(self, fate=lambda octets: octets, delay_s=0.01, proposal=LARGEST, limits=LARGEST):
        self.fate = fate
        self.delay_s = delay_s
        self.now = 0.0
        self.sent = []
        self.application = Mirror()
        self.primary = Primary(16, SERVER, RetransmissionTimer(1.0), proposal)
        self.secondary = Secondary(17, [1], self.application, limits)
        self.deframers = {CLIENT: Deframer(), SERVER: Deframer()}
        self.on_the_way = deque()

    def connect(self):
        while self.primary.state is State.CONNECTING:
            self.step()
        return self

    def ask(self, apdu):
        self.primary.send(apdu)
        return self.next_apdu()

    def next_apdu(self):
        while (apdu := self.primary.next_apdu()) is None:
            self.step()
        return apdu

    def disconnect(self):
        self.primary.disconnect()
        while self.primary.state is not State.DISCONNECTED:
            self.step()

    def step(self):
        assert len(self.sent) < 100_000, "the stations talk for ever"
        self.put(frames_in(self.primary.transmit(self.now)))
        deadline = self.primary.deadline
        if not self.on_the_way or (deadline is not None and deadline < self.on_the_way[0][0]):
            self.now = deadline
            return
        self.now, destination, octets = self.on_the_way.popleft()
        self.deframers[destination].feed(octets, self.now)
        for frame in iter(self.deframers[destination].next_frame, None):
            if destination == SERVER:
                self.put(self.secondary.receive(frame))
            else:
                self.primary.receive(frame, self.now)

    def put(self, frames):
        for frame in frames:
            self.sent.append(frame)
            if octets := self.fate(frame.encode()):
                self.on_the_way.append((self.now + self.delay_s, frame.destination, octets))
