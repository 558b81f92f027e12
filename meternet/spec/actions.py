"""What a step can do, and the arguments of each action."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from meternet.spec.model import Model, choice
from meternet.spec.topology import Command
from meternet.spec.units import Duration, Size, Span, describe
from protocols.dlms import xdlms
from protocols.dlms.errors import RemoteProtocolError

MAX_IMAGE_BYTES = 16 * 2**20
MAX_VALUE_BYTES = 32 * 2**10
MAX_APDU_BYTES = 1170
"""What the default meter takes in one PDU, less what ciphering adds."""

_REQUEST_TAGS = b"\xc0", b"\xc1", b"\xc3"


class NoArguments(Model):
    @classmethod
    def complete(cls, data: Any) -> Any:
        return data or {}


class _Attribute(Model):
    item: str = Field(alias="object")
    class_id: Annotated[int, Field(ge=1, le=65_535)] | None = None
    attribute: Annotated[int, Field(ge=1, le=127)] | None = None


class Read(_Attribute):
    @classmethod
    def complete(cls, data: Any) -> Any:
        return {"object": data} if isinstance(data, str) else data


class Write(_Attribute):
    value: str | None = None
    hex: str | None = None
    size: Size | None = None

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if [self.value, self.hex, self.size].count(None) != 2:
            raise ValueError("give exactly one of value, hex and size")
        try:
            size = self.size or len(bytes.fromhex(self.hex or "") or (self.value or "").encode())
        except ValueError:
            raise ValueError("hex takes pairs of hexadecimal digits, such as 0A1B") from None
        if size > MAX_VALUE_BYTES:
            raise ValueError(f"the value is larger than the limit of {MAX_VALUE_BYTES:,} bytes")
        return self


class FirmwarePush(Model):
    size: Size | None = None
    file: Path | None = None
    version: Annotated[str, Field(min_length=1, max_length=60)] = "2.0.0"
    digest: bool = True
    method: Annotated[str, choice("unicast", "broadcast")] = "unicast"

    @classmethod
    def complete(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("method") == "multicast":
            raise ValueError("the method that sends blocks by multicast is called broadcast")
        return data

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.size is None) == (self.file is None):
            raise ValueError("give either size or file")
        if self.size == 0:
            raise ValueError("size must be more than 0")
        return self


def _moment(text: object) -> datetime:
    try:
        moment = datetime.fromisoformat(text if isinstance(text, str) else "")
    except ValueError:
        raise ValueError(
            f"expected a time such as 2030-01-31T12:00:00Z, not {describe(text)}"
        ) from None
    if moment.tzinfo is None:
        raise ValueError(f"{text} needs a zone, such as Z or +02:00")
    if moment.utcoffset() % timedelta(minutes=1) or not 1900 < moment.year < 9000:  # type: ignore[operator]
        raise ValueError(f"{text} is no time that a meter can be told")
    return moment


Moment = Annotated[datetime, PlainValidator(_moment), PlainSerializer(datetime.isoformat)]
Entry = Annotated[int, Field(ge=0, lt=2**32)]


class ReadProfile(Model):
    profile: str = "load_profile"
    last_s: Span | None = Field(None, alias="last")
    start: Moment | None = None
    end: Moment | None = None
    entries: Annotated[tuple[Entry, ...], Field(min_length=2, max_length=2)] | None = None
    columns: Annotated[tuple[str, ...], Field(max_length=64)] = ()

    @classmethod
    def complete(cls, data: Any) -> Any:
        if isinstance(data, str):
            is_span = data[:1].isdigit() and data[-1:].isalpha()
            data = {"last" if is_span else "profile": data} if data else {}
        if isinstance(data, dict) and not data.keys() & {"last", "start", "end", "entries"}:
            return {"last": "24h"} | data
        return data

    @model_validator(mode="after")
    def _one_selection(self) -> Self:
        if [self.last_s, self.start or self.end, self.entries].count(None) < 2:
            raise ValueError("choose rows by only one of last, start and end, and entries")
        if self.last_s == 0:
            raise ValueError("last must be more than 0")
        if self.start and self.end and self.start > self.end:
            raise ValueError("start is after end")
        if self.entries and (not self.entries[0] or 0 < self.entries[1] < self.entries[0]):
            raise ValueError("entries takes [first, last], from 1; a last of 0 is the newest")
        return self


class SyncClock(NoArguments):
    tolerance_s: Duration = Field(1.0, alias="tolerance")


def _request(text: str) -> str:
    try:
        apdu = bytes.fromhex(text)
    except ValueError:
        raise ValueError("expected pairs of hexadecimal digits, such as C001C1...") from None
    if not apdu.startswith(_REQUEST_TAGS):
        raise ValueError("expected a get, set or action request in clear: C0..., C1... or C3...")
    if len(apdu) > MAX_APDU_BYTES:
        raise ValueError(f"it is longer than the limit of {MAX_APDU_BYTES:,} bytes")
    try:
        xdlms.decode(apdu)
    except RemoteProtocolError as error:
        raise ValueError(f"it is no whole request: {error}") from None
    return text


Apdu = Annotated[str, AfterValidator(_request)]


class AwaitNotices(Model):
    kind: Annotated[str, choice("outage", "restoration")] = "outage"

    @classmethod
    def complete(cls, data: Any) -> Any:
        return {"kind": data} if data and isinstance(data, str) else data or {}


class Exec(Model):
    node: str
    command: Command
