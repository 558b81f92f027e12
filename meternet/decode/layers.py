"""Scapy layers for DLMS. Importing them binds them to port 4059, and `bind_port` to others.

Each layer leaves its bytes to the codec in `protocols.dlms`, and shows what that gives as fields.
A layer sees one packet, or with `TCPSession` one frame. What takes a whole conversation, such as
joining blocks, is done by `meternet.decode.decoder`.
"""

from dataclasses import fields
from typing import Any, ClassVar

from scapy.config import conf
from scapy.fields import Field
from scapy.layers.inet import TCP, UDP
from scapy.layers.inet6 import IPv6  # noqa: F401  Without it, scapy leaves IPv6 packets raw.
from scapy.packet import Packet, bind_bottom_up, bind_top_down

from meternet.decode.dlms import apdus
from meternet.decode.dlms.protocol import PORT
from protocols.dlms import acse, hdlc, security, wrapper, xdlms
from protocols.dlms.errors import DlmsError, RemoteProtocolError
from protocols.dlms.hdlc import llc
from protocols.dlms.hdlc.frame import FLAG, MAX_LENGTH
from protocols.dlms.security import Keys

__all__ = ["Acse", "Apdu", "Ciphered", "Hdlc", "Llc", "Wrapper", "Xdlms", "bind_port", "dissect"]


class _Value(Field[Any, Any]):
    """A field that the layer's codec reads and writes."""

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return x

    def do_copy(self, x: Any) -> Any:
        return x

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return x.hex() if isinstance(x, bytes) else str(x)


class _Layer(Packet):
    def do_dissect(self, s: bytes) -> bytes:
        self.fields, rest = self._decode(s)
        self.explicit = 1
        return rest

    def __iter__(self) -> Any:
        """Scapy would take a field that holds a tuple for a range of packets."""
        for payload in self.payload or [None]:
            yield self.clone_with(payload=payload, **self.fields)

    def self_build(self) -> bytes:
        return b""

    def _decode(self, octets: bytes) -> tuple[dict[str, Any], bytes]:
        """The fields, and the bytes of the next layer."""
        raise NotImplementedError


class Apdu(_Layer):
    """`Apdu(octets)` is an `Acse`, `Xdlms` or `Ciphered`, each of which has a `message`."""

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *_: Any, **__: Any) -> type[Packet]:
        if not _pkt:
            return cls
        return Ciphered if security.is_ciphered(_pkt) else Acse if apdus.is_acse(_pkt) else Xdlms


class _Clear(Apdu):
    """The fields of `message` can be read as the layer's own."""

    fields_desc: ClassVar[Any] = [_Value("message", None)]

    def _decode(self, octets: bytes) -> tuple[dict[str, Any], bytes]:
        return {"message": apdus.parse(octets)}, b""

    def __getattr__(self, attr: str) -> Any:
        message = self.fields.get("message")
        if message and attr in (field.name for field in fields(message)):
            return getattr(message, attr)
        return super().__getattr__(attr)

    def mysummary(self) -> str:
        return f"{self.name} {type(self.message).__name__}"


class Acse(_Clear):
    name = "ACSE"

    def self_build(self) -> bytes:
        return acse.encode(self.message) if self.message else b""


class Xdlms(_Clear):
    name = "xDLMS"

    def self_build(self) -> bytes:
        return xdlms.encode(self.message) if self.message else b""


class Ciphered(Apdu):
    name = "Ciphered APDU"
    fields_desc: ClassVar[Any] = [
        _Value("tag", security.GENERAL_GLO_CIPHERING),
        _Value("system_title", b""),
        _Value("security_control", int(security.Protection.AUTHENTICATED_AND_ENCRYPTED)),
        _Value("invocation_counter", 0),
        _Value("sealed", b""),
    ]

    @property
    def message(self) -> security.Ciphered:
        return security.Ciphered(*map(self.getfieldval, security.Ciphered._fields))

    def decipher(
        self, keys: Keys, system_title: bytes = b"", dedicated_key: bytes | None = None
    ) -> Packet:
        """The layer inside, or a `DecipheringError`. Only the general forms name their sender."""
        return Apdu(self.message.open(keys, self.system_title or system_title, dedicated_key))

    def _decode(self, octets: bytes) -> tuple[dict[str, Any], bytes]:
        return security.Ciphered.decode(octets)._asdict(), b""

    def self_build(self) -> bytes:
        return self.message.encode()

    def mysummary(self) -> str:
        return f"{apdus.name_of(bytes((self.tag,)))} {self.invocation_counter}"


class _Frame(_Layer):
    """What lies behind a frame is padding, in which `TCPSession` looks for the next."""

    __slots__ = ("_behind",)

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes | None]:
        return s, self._behind

    def do_build(self) -> bytes:
        return self._encode(self.do_build_payload())

    def _encode(self, content: bytes) -> bytes:
        """The frame around the bytes of the next layer."""
        raise NotImplementedError

    @classmethod
    def tcp_reassemble(cls, data: bytes, *_: Any) -> Packet | None:
        layer = _frame_in(data)
        if layer is conf.raw_layer and _may_become_whole(data):
            return None
        return layer(data)


class Wrapper(_Frame):
    """`source` and `destination` are wPorts."""

    name = "DLMS wrapper"
    fields_desc: ClassVar[Any] = [
        _Value("source", 16),
        _Value("destination", 1),
    ]

    def _decode(self, octets: bytes) -> tuple[dict[str, Any], bytes]:
        if (frame := _wrapper_frame(octets)) is None:
            raise RemoteProtocolError("the wrapper's frame is cut short")
        self._behind = octets[wrapper.HEADER_SIZE + len(frame.apdu) :]
        return {"source": frame.source, "destination": frame.destination}, frame.apdu

    def _encode(self, content: bytes) -> bytes:
        return wrapper.Frame(self.source, self.destination, content).encode()

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return Apdu

    def mysummary(self) -> str:
        return f"Wrapper {self.source} > {self.destination}"


class Hdlc(_Frame):
    """The addresses are `protocols.dlms.hdlc.Address`es. A segment's information stays raw."""

    name = "HDLC"
    fields_desc: ClassVar[Any] = [
        _Value("destination", hdlc.Address.of_server(1, 17)),
        _Value("source", hdlc.Address(16)),
        _Value("control", 0x10),
        _Value("segmented", False),
    ]

    def _decode(self, octets: bytes) -> tuple[dict[str, Any], bytes]:
        if (frame := _hdlc_frame(octets)) is None:
            raise RemoteProtocolError("this is no whole and sound HDLC frame")
        self._behind = octets[len(frame.encode()) :]
        return {x.name: getattr(frame, x.name) for x in self.fields_desc}, frame.information

    def _frame(self, information: bytes = b"") -> hdlc.Frame:
        return hdlc.Frame(self.destination, self.source, self.control, information, self.segmented)

    def _encode(self, content: bytes) -> bytes:
        return self._frame(content).encode()

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        is_whole = not self.segmented and payload.startswith((llc.COMMAND, llc.RESPONSE))
        return Llc if is_whole else conf.raw_layer

    def mysummary(self) -> str:
        kind = self._frame().kind
        return "HDLC" if kind is None else f"HDLC {kind.name}"


class Llc(_Layer):
    name = "LLC"
    fields_desc: ClassVar[Any] = [_Value("response", False)]

    def _decode(self, octets: bytes) -> tuple[dict[str, Any], bytes]:
        response = octets.startswith(llc.RESPONSE)
        return {"response": response}, llc.strip(llc.RESPONSE if response else llc.COMMAND, octets)

    def self_build(self) -> bytes:
        return llc.RESPONSE if self.response else llc.COMMAND

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return Apdu


class _AnyFrame(_Frame):
    """One port may carry either kind of frame."""

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *_: Any, **__: Any) -> type[Packet]:
        return _frame_in(_pkt or b"")


def bind_port(port: int) -> None:
    """Have scapy dissect this TCP and UDP port as DLMS."""
    for transport in TCP, UDP:
        bind_bottom_up(transport, _AnyFrame, sport=port)
        bind_bottom_up(transport, _AnyFrame, dport=port)


def dissect(apdu: bytes) -> apdus.Apdu:
    """The message of an APDU's layer. Raises `RemoteProtocolError`."""
    if not apdu:
        raise RemoteProtocolError("it is empty")
    message: apdus.Apdu = Apdu(apdu).message
    return message


def _wrapper_frame(octets: bytes) -> wrapper.Frame | None:
    deframer = wrapper.Deframer()
    deframer.feed(octets)
    return deframer.next_frame()


def _hdlc_frame(octets: bytes) -> hdlc.Frame | None:
    deframer = hdlc.Deframer()
    deframer.feed(octets, 0.0)
    frame = deframer.next_frame()
    return frame if frame and octets.startswith(frame.encode()) else None


def _frame_in(octets: bytes) -> type[Packet]:
    """The layer of the whole frame that `octets` start with, or else scapy's raw one."""
    try:
        if octets.startswith(bytes((FLAG,))):
            return Hdlc if _hdlc_frame(octets) else conf.raw_layer
        return Wrapper if _wrapper_frame(octets) else conf.raw_layer
    except DlmsError:
        return conf.raw_layer


def _may_become_whole(octets: bytes) -> bool:
    if octets.startswith(bytes((FLAG,))):
        return len(octets) < MAX_LENGTH + 2
    try:
        _wrapper_frame(octets)
    except DlmsError:
        return False
    return True


bind_port(PORT)
for _transport in TCP, UDP:
    for _frame in Wrapper, Hdlc:
        bind_top_down(_transport, _frame, sport=PORT, dport=PORT)
