"""The 12-byte COSEM date-time, in which any field may be left unspecified."""

import struct
from dataclasses import astuple, dataclass
from datetime import datetime, timedelta, timezone, tzinfo

_LAYOUT = struct.Struct(">HBBBBBBBhB")
_UNSPECIFIED = (0xFFFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, -0x8000, 0xFF)


@dataclass(frozen=True)
class DateTime:
    """`None` is "not specified". `deviation` is UTC less local time in minutes: UTC+2 is -120."""

    year: int | None = None
    month: int | None = None
    day_of_month: int | None = None
    day_of_week: int | None = None
    hour: int | None = None
    minute: int | None = None
    second: int | None = None
    hundredths: int | None = None
    deviation: int | None = None
    clock_status: int | None = None

    @classmethod
    def decode(cls, octets: bytes) -> "DateTime":
        if len(octets) != _LAYOUT.size:
            raise ValueError(f"a date-time has {_LAYOUT.size} bytes, not {len(octets)}")
        fields = zip(_LAYOUT.unpack(octets), _UNSPECIFIED, strict=True)
        return cls(*(None if value == blank else value for value, blank in fields))

    def encode(self) -> bytes:
        fields = zip(astuple(self), _UNSPECIFIED, strict=True)
        return _LAYOUT.pack(*(blank if value is None else value for value, blank in fields))

    @classmethod
    def of(cls, moment: datetime, clock_status: int = 0) -> "DateTime":
        offset = moment.utcoffset()
        return cls(
            moment.year,
            moment.month,
            moment.day,
            moment.isoweekday(),
            moment.hour,
            moment.minute,
            moment.second,
            moment.microsecond // 10_000,
            None if offset is None else -round(offset.total_seconds() / 60),
            clock_status,
        )

    def to_datetime(self, local_zone: tzinfo | None = None) -> datetime:
        """The moment meant, in `local_zone` if no deviation is given. `ValueError` if none is."""
        if (
            self.year is None
            or self.month is None
            or self.day_of_month is None
            or self.hour is None
            or self.minute is None
        ):
            raise ValueError("the date-time names no single moment")
        return datetime(
            self.year,
            self.month,
            self.day_of_month,
            self.hour,
            self.minute,
            self.second or 0,
            (self.hundredths or 0) * 10_000,
            local_zone if self.deviation is None else timezone(timedelta(minutes=-self.deviation)),
        )

    def __str__(self) -> str:
        """ISO 8601. If it names no single moment, `*` stands for each unspecified field."""
        try:
            return self.to_datetime().isoformat("T", "milliseconds" if self.hundredths else "auto")
        except ValueError:
            fields = (self.year, self.month, self.day_of_month, self.hour, self.minute, self.second)
            return "{}-{}-{}T{}:{}:{}".format(*("*" if x is None else f"{x:02}" for x in fields))
