"""Dates and times in each TM_FORMAT. They are naive: ST52 says which time the clock keeps."""

from datetime import datetime, time, timedelta

from protocols.c12.tables.scalars import Order, Scalar

NO_CLOCK, BCD, UINT8, MINUTES, SECONDS = range(5)

YEARS = range(1990, 2090)
"""What a year of two digits stands for."""

_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)


class OutOfYears(ValueError):
    """The format cannot keep that year."""


class DateTime(Scalar):
    """LTIME_DATE, or without seconds STIME_DATE. All zeros are `None`: a time never set."""

    def __init__(self, tm_format: int, order: Order, has_seconds: bool) -> None:
        sizes = (0, 6, 6, 5, 4) if has_seconds else (0, 5, 5, 4, 4)
        super().__init__(sizes[tm_format])
        self._format = tm_format
        self._order = order
        self._has_seconds = has_seconds or tm_format == SECONDS

    def parse(self, text: str) -> datetime:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError("it takes a time such as 2030-06-12T14:30") from None
        if moment.tzinfo:
            raise ValueError("it takes the meter's own time, without an offset from UTC")
        return moment

    def _decode(self, octets: bytes) -> datetime | None:
        if not any(octets):
            return None
        if self._format in (BCD, UINT8):
            year, month, day, *of_day = _parts(octets, self._format)
            if year > 99:
                raise ValueError("a year has two digits")
            year = YEARS[(year - YEARS.start) % 100]
            return datetime.combine(datetime(year, month, day), _time(of_day))
        count = int.from_bytes(octets[:4], self._order)
        if self._format == SECONDS:
            return _EPOCH + count * _SECOND
        return (_EPOCH + timedelta(minutes=count)).replace(second=sum(octets[4:]))

    def _encode(self, value: datetime) -> bytes:
        if value.microsecond or (value.second and not self._has_seconds):
            raise ValueError(f"it keeps whole {'seconds' if self._has_seconds else 'minutes'}")
        if self._format in (BCD, UINT8):
            if value.year not in YEARS:
                raise OutOfYears(f"it keeps only the years {YEARS[0]} to {YEARS[-1]}")
            return _octets([value.year % 100, *value.timetuple()[1 : self.size]], self._format)
        count = (value - _EPOCH) // _SECOND // (60 if self._format == MINUTES else 1)
        if not 0 <= count < 1 << 32:
            raise OutOfYears(f"it cannot keep the year {value.year}")
        return (count.to_bytes(4, self._order) + bytes([value.second]))[: self.size]


class TimeOfDay(Scalar):
    """TIME: hour, minute and second, or in the counting formats the seconds since midnight."""

    def __init__(self, tm_format: int, order: Order) -> None:
        super().__init__((0, 3, 3, 4, 4)[tm_format])
        self._format = tm_format
        self._order = order

    def parse(self, text: str) -> time:
        try:
            return datetime.strptime(text, "%H:%M:%S").time()
        except ValueError:
            raise ValueError("it takes a time such as 14:30:00") from None

    def _decode(self, octets: bytes) -> time:
        if self._format in (BCD, UINT8):
            return _time(_parts(octets, self._format))
        minutes, second = divmod(int.from_bytes(octets, self._order), 60)
        return _time([*divmod(minutes, 60), second])

    def _encode(self, value: time) -> bytes:
        if self._format in (BCD, UINT8):
            return _octets([value.hour, value.minute, value.second], self._format)
        return ((value.hour * 60 + value.minute) * 60 + value.second).to_bytes(4, self._order)


def _time(parts: list[int]) -> time:
    return time(parts[0], parts[1], sum(parts[2:]))


def _parts(octets: bytes, tm_format: int) -> list[int]:
    return [int(f"{x:x}") for x in octets] if tm_format == BCD else list(octets)


def _octets(parts: list[int], tm_format: int) -> bytes:
    return bytes(int(str(x), 16) for x in parts) if tm_format == BCD else bytes(parts)
