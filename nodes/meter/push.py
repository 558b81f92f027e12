"""How a Push setup object behaves: what it sends, where, and when it may."""

import ipaddress
import logging
import re
from collections.abc import Callable

from nodes.meter.objects.columns import source_of
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes.profile_generic import CaptureObject
from protocols.dlms.classes.push_setup import (
    PUSH_SETUP,
    MessageType,
    SendDestinationAndMethod,
    TransportService,
    Window,
)
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.date_time import DateTime
from protocols.dlms.device import CosemObject, LogicalDevice
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.schema import OCTET_STRING, Array, Structure

log = logging.getLogger(__name__)

DEFAULT_PORT = 4059
MAX_PUSH_OBJECTS = 64
MAX_WINDOWS = 16

_LABEL = "[A-Za-z0-9_-]{1,63}"
_HOST = rf"(?:{_LABEL}\.){{0,15}}{_LABEL}\.?"
_DESTINATION = re.compile(rf"(?:\[(?P<v6>[^]]+)]|(?P<host>{_HOST}))(?::(?P<port>[0-9]{{1,5}}))?")
_OBJECTS, _METHOD, *_TIMING = (attribute.type for attribute in PUSH_SETUP.attributes)
_KEPT = Structure(lambda *parts: parts, (OCTET_STRING, Array(_METHOD), _OBJECTS, *_TIMING))


def parse_destination(text: str) -> tuple[str, int]:
    """`host`, `host:port`, an IPv6 address, or `[address]:port`. Otherwise `ValueError`."""
    match = _DESTINATION.fullmatch(text) or _DESTINATION.fullmatch(f"[{text}]")
    try:
        if match and 0 < (port := int(match["port"] or DEFAULT_PORT)) <= 0xFFFF:
            return match["host"] or str(ipaddress.IPv6Address(match["v6"])), port
    except ValueError:
        pass
    raise ValueError("expected HOST or HOST:PORT, such as 127.0.0.1:4059 or [::1]:4059")


def host_and_port(host: str, port: int) -> str:
    """As `parse_destination` reads it, and as a URL has it."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class PushSetup(CosemObject):
    """`trigger` is told when a push is asked for. An empty destination turns pushes off.

    A destination that a client has written outlasts restarts, until one brings a new `destination`.
    """

    randomisation_start_interval = 0
    number_of_retries = 3
    repetition_delay = 10

    def __init__(
        self,
        instance: Instance,
        device: LogicalDevice,
        objects: tuple[CaptureObject, ...],
        destination: SendDestinationAndMethod,
        trigger: Callable[["PushSetup"], None],
    ) -> None:
        super().__init__(instance)
        self._device = device
        self._objects = objects
        self._configured = destination
        self._written: SendDestinationAndMethod | None = None
        self._overwritten = b""
        self._windows: tuple[Window, ...] = ()
        self._trigger = trigger

    @property
    def push_object_list(self) -> tuple[CaptureObject, ...]:
        return self._objects

    @push_object_list.setter
    def push_object_list(self, objects: tuple[CaptureObject, ...]) -> None:
        if len(objects) > MAX_PUSH_OBJECTS:
            raise Refusal(DataAccessResult.OTHER_REASON)
        for each in objects:
            self._read(each)
        self._objects = objects

    @property
    def send_destination_and_method(self) -> SendDestinationAndMethod:
        return self._written or self._configured

    @send_destination_and_method.setter
    def send_destination_and_method(self, value: SendDestinationAndMethod) -> None:
        if (
            value.transport_service not in (TransportService.TCP, TransportService.UDP)
            or value.message is not MessageType.A_XDR_ENCODED_XDLMS_APDU
        ):
            raise Refusal(DataAccessResult.OTHER_REASON)
        try:
            if value.destination:
                parse_destination(value.destination.decode())
        except ValueError:
            raise Refusal(DataAccessResult.OTHER_REASON) from None
        self._written = value
        self._overwritten = self._configured.destination or self._overwritten

    @property
    def communication_window(self) -> tuple[Window, ...]:
        return self._windows

    @communication_window.setter
    def communication_window(self, windows: tuple[Window, ...]) -> None:
        # The numbers past these stand for such days as a month's last, which `_within` lacks.
        special = any(
            (end.month or 0) > 12 or (end.day_of_month or 0) > 31
            for each in windows
            for end in each
        )
        if special or len(windows) > MAX_WINDOWS:
            raise Refusal(DataAccessResult.OTHER_REASON)
        self._windows = windows

    def push(self, _: int) -> None:
        if not self.send_destination_and_method.destination:
            raise Refusal(DataAccessResult.OBJECT_UNAVAILABLE)
        self._trigger(self)

    def body(self) -> Data:
        """The present values of the objects in the list. One that gives none is null-data."""
        values = []
        for each in self._objects:
            try:
                values.append(self._read(each))
            except Refusal:
                values.append(Data(Tag.NULL_DATA))
            except Exception:  # A user's object must not take the meter down with it.
                log.exception("cannot read %s for a push", each.logical_name)
                values.append(Data(Tag.NULL_DATA))
        return Data(Tag.STRUCTURE, tuple(values))

    def may_send(self, now: DateTime) -> bool:
        return not self._windows or any(_within(window, now) for window in self._windows)

    def snapshot(self) -> Data:
        written = [self._written] if self._written else []
        timing = self.randomisation_start_interval, self.number_of_retries, self.repetition_delay
        return _KEPT.pack((self._overwritten, written, self._objects, self._windows, *timing))

    def restore(self, snapshot: Data) -> None:
        overwritten, written, self._objects, self._windows, *timing = _KEPT.unpack(snapshot)
        self.randomisation_start_interval, self.number_of_retries, self.repetition_delay = timing
        if written and self._configured.destination in (b"", overwritten):
            self._written, self._overwritten = written[0], overwritten

    def _read(self, wanted: CaptureObject) -> Data:
        data = source_of(wanted, self._device.objects).get(wanted.attribute_index)
        if not wanted.data_index:
            return data
        if data.tag not in (Tag.ARRAY, Tag.STRUCTURE) or wanted.data_index > len(data.value):
            raise Refusal(DataAccessResult.SCOPE_OF_ACCESS_VIOLATED)
        element: Data = data.value[wanted.data_index - 1]
        return element


def _within(window: Window, now: DateTime) -> bool:
    """In the meter's local time, by the fields that each end specifies.

    A window whose end comes before its start wraps round, as 22:00 to 06:00 does.
    """
    start, end = map(_specified, window)
    begun = [getattr(now, name) for name in start] >= list(start.values())
    ended = bool(end) and [getattr(now, name) for name in end] >= list(end.values())
    if start.keys() == end.keys() and list(start.values()) > list(end.values()):
        return begun or not ended
    return begun and not ended


def _specified(value: DateTime) -> dict[str, int]:
    day = "day_of_week" if value.day_of_month is None else "day_of_month"
    names = ("year", "month", day, "hour", "minute", "second")
    return {name: field for name in names if (field := getattr(value, name)) is not None}
