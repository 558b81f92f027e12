"""What SNRM proposes and UA settles: the size of information fields and of windows."""

from dataclasses import astuple, dataclass

from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.octets import Reader

MAX_INFO_FIELD_LENGTH = 2030
MAX_WINDOW_SIZE = 7

_FORMAT_AND_GROUP = b"\x81\x80"
_IDENTIFIERS = {
    5: ("max_info_field_length_transmit", MAX_INFO_FIELD_LENGTH),
    6: ("max_info_field_length_receive", MAX_INFO_FIELD_LENGTH),
    7: ("window_size_transmit", MAX_WINDOW_SIZE),
    8: ("window_size_receive", MAX_WINDOW_SIZE),
}


@dataclass(frozen=True)
class Parameters:
    """As one station sees them. The defaults are what holds if nothing is said."""

    max_info_field_length_transmit: int = 128
    max_info_field_length_receive: int = 128
    window_size_transmit: int = 1
    window_size_receive: int = 1

    def __post_init__(self) -> None:
        for name, most in _IDENTIFIERS.values():
            if not 1 <= (value := getattr(self, name)) <= most:
                raise LocalProtocolError(f"{name} must be 1 to {most}, not {value}")

    def agreed_with(self, peer: "Parameters") -> "Parameters":
        return Parameters(
            min(self.max_info_field_length_transmit, peer.max_info_field_length_receive),
            min(self.max_info_field_length_receive, peer.max_info_field_length_transmit),
            min(self.window_size_transmit, peer.window_size_receive),
            min(self.window_size_receive, peer.window_size_transmit),
        )

    def encode(self) -> bytes:
        group = b""
        for (identifier, (_, most)), value in zip(_IDENTIFIERS.items(), astuple(self), strict=True):
            size = 4 if most == MAX_WINDOW_SIZE else 1 if value <= 0xFF else 2
            group += bytes((identifier, size)) + value.to_bytes(size)
        return _FORMAT_AND_GROUP + bytes((len(group),)) + group

    @classmethod
    def decode(cls, information: bytes) -> "Parameters":
        """A value above the standard's limit counts as that limit. Unknown ones are skipped."""
        if not information:
            return cls()
        reader = Reader(information)
        if reader.take(2) != _FORMAT_AND_GROUP:
            raise RemoteProtocolError("HDLC parameters must start with 81 80")
        group = Reader(reader.take(reader.byte()))
        values = {}
        while group.remaining:
            identifier, value = group.byte(), group.unsigned(group.byte())
            if identifier in _IDENTIFIERS:
                name, most = _IDENTIFIERS[identifier]
                if not value:
                    raise RemoteProtocolError(f"{name} cannot be 0")
                values[name] = min(value, most)
        return cls(**values)


LARGEST = Parameters(MAX_INFO_FIELD_LENGTH, MAX_INFO_FIELD_LENGTH, MAX_WINDOW_SIZE, MAX_WINDOW_SIZE)
