"""A client's end of one connection. It polls, and it alone recovers from silence."""

from collections import deque
from enum import Enum, auto

from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.hdlc import llc
from protocols.dlms.hdlc.address import Address
from protocols.dlms.hdlc.frame import NUMBERED, Frame, Kind, control
from protocols.dlms.hdlc.parameters import LARGEST, Parameters
from protocols.dlms.hdlc.transfer import Fault, Transfer
from protocols.dlms.retransmission import RetransmissionTimer

MAX_UNREAD = 64
"""How many APDUs may wait for `next_apdu`."""


class Disconnected(RemoteProtocolError):
    """The meter said DM: it refuses the connection, or no longer knows it."""


class State(Enum):
    CONNECTING = auto()
    CONNECTED = auto()
    DISCONNECTING = auto()
    DISCONNECTED = auto()


class Primary:
    """Call `transmit` at first, after anything else, and at the timer's deadline.

    `octet_s` is how long the line takes to send one byte. The timer starts after the last.
    """

    def __init__(
        self,
        client: int,
        server: Address,
        timer: RetransmissionTimer,
        proposal: Parameters = LARGEST,
        octet_s: float = 0.0,
    ) -> None:
        self.state = State.CONNECTING
        self.client = client
        self._own = Address(client)
        self._server = server
        self._timer = timer
        self._proposal = proposal
        self._octet_s = octet_s
        self._transfer = Transfer(self._own, server, proposal)
        self._unread: deque[bytes] = deque()
        self._wanted = False
        self._polled = False
        self._may_go_on = False

    @property
    def parameters(self) -> Parameters:
        """What was agreed, once connected."""
        return self._transfer.parameters

    @property
    def deadline(self) -> float | None:
        return self._timer.deadline if self._polled else None

    def send(self, apdu: bytes) -> None:
        if self.state is not State.CONNECTED:
            raise LocalProtocolError("there is no HDLC connection")
        self._transfer.queue(llc.COMMAND + apdu)

    def next_apdu(self) -> bytes | None:
        """If there is none yet, the meter is polled until there is."""
        self._wanted = not self._unread
        return self._unread.popleft() if self._unread else None

    def disconnect(self) -> None:
        if self.state in (State.CONNECTING, State.CONNECTED):
            self._enter(State.DISCONNECTING)

    def transmit(self, now: float) -> bytes:
        """What is due to be sent."""
        deadline = self.deadline
        if deadline is not None and now < deadline:
            return b""
        frames = self._enquiry() if self._polled else self._turn()
        octets = b"".join(frame.encode() for frame in frames)
        if octets:
            start = self._timer.sent_again if self._polled else self._timer.sent
            start(now + len(octets) * self._octet_s)
            self._may_go_on, self._polled = self._polled, True
        return octets

    def receive(self, frame: Frame, now: float) -> None:
        if frame.destination != self._own or not self._is_from_server(frame.source):
            return
        match self.state, frame.kind:
            case State.CONNECTING, Kind.UA:
                agreed = self._proposal.agreed_with(Parameters.decode(frame.information))
                self._transfer = Transfer(self._own, self._server, agreed)
                self._timer.answered(now)
                self._enter(State.CONNECTED)
            case State.CONNECTING, Kind.DM:
                self._enter(State.DISCONNECTED)
                raise Disconnected(f"the meter refuses an HDLC connection to client {self.client}")
            case State.CONNECTED, kind if kind in NUMBERED:
                self._receive_numbered(frame, now)
            case State.CONNECTED, Kind.UA:
                self._timer.answered_again(now)
            case State.CONNECTED, Kind.DM:
                self._enter(State.DISCONNECTED)
                raise Disconnected("the meter has ended the HDLC connection")
            case State.CONNECTED, Kind.FRMR:
                raise RemoteProtocolError(f"the meter rejected an HDLC frame: {_faults(frame)}")
            case State.DISCONNECTING, Kind.UA | Kind.DM:
                self._timer.answered(now)
                self._enter(State.DISCONNECTED)

    def _receive_numbered(self, frame: Frame, now: float) -> None:
        self._may_go_on |= self._transfer.acknowledge(frame)
        if self._transfer.expects(frame):
            self._may_go_on = True
            if (message := self._transfer.accept(frame)) is not None:
                self._deliver(llc.strip(llc.RESPONSE, message))
        if not frame.final:
            self._timer.postpone(now)
        elif self._polled and self._may_go_on:
            self._timer.answered(now)
            self._polled = False
        else:
            # To take a turn after a repeated answer would double every frame from here on.
            self._timer.answered_again(now)

    def _deliver(self, apdu: bytes) -> None:
        if len(self._unread) >= MAX_UNREAD:
            raise RemoteProtocolError(f"the meter sent over {MAX_UNREAD} answers unasked")
        self._unread.append(apdu)
        self._wanted = False

    def _turn(self) -> list[Frame]:
        transfer = self._transfer
        if self.state is not State.CONNECTED or transfer.reassembling:
            return self._enquiry()
        return transfer.window() or (self._enquiry() if self._wanted or transfer.backlog else [])

    def _enquiry(self) -> list[Frame]:
        """The shortest frame that the meter must answer. RR makes it say what it has missed."""
        match self.state:
            case State.CONNECTING:
                return [Frame(self._server, self._own, control(Kind.SNRM), self._proposal.encode())]
            case State.CONNECTED:
                return [self._transfer.supervisory(Kind.RR)]
            case State.DISCONNECTING:
                return [Frame(self._server, self._own, control(Kind.DISC))]
        return []

    def _enter(self, state: State) -> None:
        self.state = state
        self._polled = False

    def _is_from_server(self, source: Address) -> bool:
        """A meter may answer under its full address, however it was called."""
        return source.upper == self._server.upper and (
            source.lower is None or self._server.reaches(source.lower)
        )


def _faults(frmr: Frame) -> str:
    bits = frmr.information[2] if len(frmr.information) > 2 else 0
    names = [str(fault.name).lower().replace("_", " ") for fault in Fault if fault & bits]
    return ", ".join(names) or "no reason given"
