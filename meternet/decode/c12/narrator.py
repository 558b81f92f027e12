"""PSEM requests and their responses as text, and as values for JSON."""

from collections.abc import Hashable, Sequence
from itertools import zip_longest
from typing import Any

from meternet.decode.c12.tables import SeenTables, is_secret, title_of
from meternet.decode.dlms.wording import Said
from meternet.decode.lines import UNREADABLE
from meternet.decode.packets import Packet
from meternet.decode.reading import Context
from meternet.decode.tally import C12, PAYLOAD, Remark
from meternet.words import plural
from protocols.c12 import psem
from protocols.c12.access import Code, table_name
from protocols.c12.c1218.link import BAUDS
from protocols.c12.psem_fields import Record
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.schema import show_octets

Asked = Sequence[psem.Request | None]
"""The services of a request. `None` is one that could not be read."""

_STANDARDS = {0: "C12.18", 3: "C12.22"}


def is_response(services: Sequence[bytes]) -> bool:
    return services[0][0] < psem.FIRST_REQUEST_CODE


class Narrator:
    """The bytes that it is given are already counted as C12's. `title` tells apart the meters
    behind one address."""

    def __init__(self, context: Context, tables: SeenTables, protocol: str) -> None:
        self._context, self._tables, self._protocol = context, tables, protocol

    def request(
        self,
        packet: Packet,
        services: Sequence[bytes],
        *marks: str,
        title: Hashable,
        **details: Any,
    ) -> Asked:
        meter = packet.destination, packet.destination_port, title
        asked: list[psem.Request | None] = []
        said = []
        for service in services:
            try:
                request = psem.decode_request(service)
            except RemoteProtocolError as error:
                request, words = None, self._faulty(psem.SERVICES[service[0]].name, error)
            else:
                words = self._request(meter, request) if request else _undeclared(service)
            asked.append(request)
            said.append(words)
        self._tell(packet, "request", said, marks, details)
        return asked

    def response(
        self,
        packet: Packet,
        services: Sequence[bytes],
        asked: Asked,
        *marks: str,
        title: Hashable,
        **details: Any,
    ) -> None:
        meter = packet.source, packet.source_port, title
        said = []
        if len(services) < len(asked) and not psem.answers_security(services):
            asked = [each for each in asked if not isinstance(each, psem.Security)]
        for service, request in zip_longest(services, asked[: len(services)]):
            try:
                said.append(self._response(meter, service, request))
            except RemoteProtocolError as error:
                said.append(self._faulty(request.name if request else "?", error))
        self._tell(packet, "response", said, marks, details)

    def _tell(
        self, packet: Packet, kind: str, said: list[Said], marks: tuple[str, ...], details: Any
    ) -> None:
        text, services = "; ".join(x.text for x in said), [x.details for x in said]
        marks += (UNREADABLE,) * any("error" in each for each in services)
        self._context.tell(packet, self._protocol, kind, text, *marks, services=services, **details)

    def _faulty(self, name: str, error: RemoteProtocolError) -> Said:
        self._context.tally.remarks[Remark.UNREADABLE] += 1
        return Said(f"{name}: {error}", {"service": name, "error": str(error)})

    def _request(self, meter: Hashable, request: psem.Request) -> Said:
        text, details = _subject(request)
        if isinstance(request, psem.FullWrite | psem.OffsetWrite | psem.IndexWrite):
            self._tables.forget(meter, request.table)
            data = self._data(meter, request, request.octets)
            return Said(f"{text} = {data.text}", details | data.details)
        shown = {k: v for k, v in vars(request).items() if k not in ("password", "table")}
        return Said(f"{text} {_arguments(request)}".rstrip(), details | shown)

    def _response(self, meter: Hashable, service: bytes, request: psem.Request | None) -> Said:
        code = psem.response_code(service)
        text, details = _subject(request) if request else Said("?", {"service": None})
        details["result"] = code.name.lower()
        if code is not Code.OK:
            return Said(f"{text}: {code}", details)
        if request is None:
            rest = f", {plural(len(service) - 1, 'byte')}" * (len(service) > 1)
            return Said(f"{text}: ok{rest}", details)
        record = request.outcome(service)
        if not isinstance(record, psem.TableData):
            return Said(f"{text}: {_outcome(record)}", details | vars(record))
        if _starts_table(request):
            self._tables.note(meter, details["table_id"], record.octets)
        data = self._data(meter, request, record.octets)
        return Said(f"{text} = {data.text}", details | data.details)

    def _data(self, meter: Hashable, request: psem.Request, octets: bytes) -> Said:
        self._context.tally.move(len(octets), C12, PAYLOAD)
        size, table = plural(len(octets), "byte"), getattr(request, "table", -1)
        details: dict[str, Any] = {"size": len(octets)}
        if is_secret(table) or not octets or not self._context.narrates:
            return Said(size, details)
        details["hex"] = octets.hex()
        if _starts_table(request) and (fields := self._tables.fields(meter, table, octets)):
            details["fields"] = fields
        return Said(f"{size}, {show_octets(octets)}", details)


def _starts_table(request: psem.Request) -> bool:
    is_whole = isinstance(request, psem.FullRead | psem.FullWrite)
    return is_whole or getattr(request, "offset", None) == 0


def _subject(request: psem.Request) -> Said:
    """What a request and its response both open with."""
    text, details = request.name, dict[str, Any](service=request.name)
    if (table := getattr(request, "table", None)) is not None:
        text += f" {title_of(table)}"
        details |= {"table": table_name(table), "table_id": table}
    if isinstance(request, psem.OffsetRead | psem.OffsetWrite):
        text += f" at {request.offset}"
        details["offset"] = request.offset
    elif isinstance(request, psem.IndexRead | psem.IndexWrite):
        text += f" at {'.'.join(map(str, request.indexes))}"
        details["indexes"] = request.indexes
    return Said(text, details)


def _arguments(request: psem.Request) -> str:
    match request:
        case psem.OffsetRead(count=count) if count:
            return f"for {plural(count, 'byte')}"
        case psem.IndexRead(count=count):
            return f"for {plural(count, 'element')}"
        case psem.Logon(user_id, user, idle_s):
            return f"user {user_id} {show_octets(user)}{_idle(idle_s)}"
        case psem.Security(user_id=int(user_id)):
            return f"user {user_id}"
        case psem.Negotiate(size, packets, codes):
            return _terms(size, packets, codes)
        case psem.Wait(seconds):
            return f"{seconds} s"
    return ""


def _outcome(record: Record) -> str:
    match record:
        case psem.Identification(standard, version, revision):
            return f"{_STANDARDS.get(standard, f'standard {standard}')}, {version}.{revision}"
        case psem.Negotiated(size, packets, code):
            return _terms(size, packets, (code or 0,))
        case psem.LoggedOn(idle_s):
            return f"ok{_idle(idle_s)}"
    return "ok"


def _terms(size: int, packets: int, baud_codes: Sequence[int]) -> str:
    bauds = " or ".join(str(BAUDS[code]) for code in baud_codes if code in BAUDS)
    return f"{plural(packets, 'packet')} of {plural(size, 'byte')}" + f", {bauds} baud" * bool(
        bauds
    )


def _idle(seconds: int | None) -> str:
    return "" if seconds is None else f", idle time-out {seconds} s"


def _undeclared(service: bytes) -> Said:
    name = psem.OTHER_SERVICES.get(service[0], f"service {service[0]:02X}")
    return Said(f"{name}, {plural(len(service), 'byte')}", {"service": name})
