"""HDLC addresses: seven bits in each byte, and the lowest bit set in the last."""

from dataclasses import dataclass

from protocols.dlms.errors import LocalProtocolError

SIZES = (1, 2, 4)
NO_STATION = 0

_ALL_STATION = {1: 0x7F, 2: 0x7F, 4: 0x3FFF}


@dataclass(frozen=True, slots=True)
class Address:
    """A client's is one byte, and has only an `upper` part.

    A server's `upper` part is a logical device. In two or four bytes, it also has a `lower` part,
    which is the physical device.
    """

    upper: int
    lower: int | None = None
    size: int = 1

    def __post_init__(self) -> None:
        if self.size not in SIZES or (self.lower is None) != (self.size == 1):
            raise LocalProtocolError("an HDLC address has one byte, or two parts in two or four")
        for part in self.upper, self.lower or 0:
            if not 0 <= part <= self.all_station:
                raise LocalProtocolError(
                    f"{part} does not fit a {self.size}-byte HDLC address, "
                    f"which holds 0 to {self.all_station}"
                )

    @classmethod
    def of_server(cls, logical_device: int, physical_address: int | None) -> "Address":
        """The shortest form. In two bytes, 126 and 127 would mean the calling and all stations."""
        if physical_address is None:
            return cls(logical_device)
        short = max(logical_device, physical_address) < 0x7E
        return cls(logical_device, physical_address, 2 if short else 4)

    @classmethod
    def decode(cls, octets: bytes) -> "Address":
        parts = [octet >> 1 for octet in octets]
        if len(parts) == 4:
            return cls(parts[0] << 7 | parts[1], parts[2] << 7 | parts[3], 4)
        return cls(parts[0], parts[1] if len(parts) > 1 else None, len(parts))

    def encode(self) -> bytes:
        parts = [self.upper] if self.lower is None else [self.upper, self.lower]
        if self.size == 4:
            parts = [half for part in parts for half in divmod(part, 0x80)]
        octets = bytearray(part << 1 for part in parts)
        octets[-1] |= 1
        return bytes(octets)

    @property
    def all_station(self) -> int:
        """What a part of this size holds to mean every station."""
        return _ALL_STATION[self.size]

    def reaches(self, physical_address: int) -> bool:
        """Whether it names this physical device, or leaves open which one is meant."""
        calling_station = self.all_station - 1
        return self.lower in (None, physical_address, self.all_station, calling_station)
