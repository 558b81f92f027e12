"""Makes a line of each message of an association, and pairs each answer with its request."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from meternet.decode.dlms import services, wording
from meternet.decode.dlms.images import Images
from meternet.decode.dlms.objects import UNKNOWN, Catalogue, Device, Target
from meternet.decode.dlms.services import Content, Value
from meternet.decode.dlms.wording import Said
from meternet.decode.lines import UNDECIPHERED, UNREADABLE
from meternet.decode.packets import TCP, Packet
from meternet.decode.reading import Context
from meternet.words import plural
from nodes.hes import push_receiver
from protocols.dlms import acse, axdr, blocks, xdlms
from protocols.dlms.axdr import Data
from protocols.dlms.broadcast import ALL_STATIONS
from protocols.dlms.codes import Code
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.security import Ciphered

_INVOKE_ID_BITS = 0x0F
_TARGET_COST = 600
_REPORTS = xdlms.EventNotification, xdlms.InformationReportRequest

_Key = tuple[str, int | None]


@dataclass
class _Call:
    """A request that waits for its answer, with the blocks so far of the one or the other."""

    targets: Sequence[Target] = ()
    assembly: blocks.Assembly | None = None
    assembled_size: int = 0

    @property
    def label(self) -> str:
        return ", ".join(target.label for target in self.targets or [UNKNOWN])


class Narrator:
    def __init__(
        self,
        context: Context,
        catalogue: Catalogue,
        images: Images,
        ports: tuple[int, int],
        physical_address: int,
    ) -> None:
        self._context, self._catalogue, self._images = context, catalogue, images
        self._ports, self._physical_address = ports, physical_address
        self._calls: dict[_Key, _Call] = {}

    @property
    def held(self) -> int:
        return sum(_TARGET_COST * len(x.targets) + x.assembled_size for x in self._calls.values())

    def forget_requests(self) -> None:
        self._calls.clear()

    def tell_acse(
        self,
        packet: Packet,
        side: int,
        name: str,
        message: acse.Message,
        terms: object,
        problem: str,
        details: dict[str, Any],
    ) -> None:
        """`terms` is the message inside, as far as it could be read before a `problem`."""
        self.forget_requests()
        is_request = isinstance(message, acse.Aarq | acse.Rlrq)
        client = self._ports[side if is_request else 1 - side]
        text, said = wording.association(message, terms, client)
        marks = [UNDECIPHERED if isinstance(terms, Ciphered) else UNREADABLE] if problem else []
        text = ": ".join(filter(None, (text, problem)))
        self._context.tell(packet, "dlms", name, text, *marks, client=client, **details, **said)

    def tell_service(
        self, packet: Packet, side: int, name: str, message: xdlms.Message, details: dict[str, Any]
    ) -> None:
        is_request = name.endswith(("request", "unconfirmed-write"))
        meter_side = 1 - side if is_request else side
        device = Device(
            packet.destination if is_request else packet.source,
            packet.destination_port if is_request else packet.source_port,
            self._ports[meter_side],
            self._physical_address,
        )
        details["client"] = self._ports[1 - meter_side]
        sequel = len(self._context.lines)
        try:
            text, said = self._say(packet, device, name, message, is_request)
        except RemoteProtocolError as error:
            self._context.cannot_read(packet, "dlms", f"{name}: {error}")
            return
        self._context.tell(packet, "dlms", name, text, **details, **said)
        # The line of an image that this message ends comes after the message's own.
        self._context.lines.insert(sequel, self._context.lines.pop())

    def _say(
        self, packet: Packet, device: Device, name: str, message: xdlms.Message, is_request: bool
    ) -> Said:
        if isinstance(message, xdlms.DataNotification):
            push = push_receiver.described("", packet.time_s, message)
            details = {"push": push.kind, "sent": push.sent, "values": push.values}
            return Said(
                push.values if push.kind == "other" else f"{push.kind} {push.values}", details
            )
        if isinstance(message, xdlms.ExceptionResponse | xdlms.ConfirmedServiceError):
            return self._say_error(message)
        content = services.content_of(message)
        targets = [self._catalogue.target(device, each) for each in content.names]
        if isinstance(message, _REPORTS):
            return self._say_items(device, targets, content.values, is_request=False)
        invoke_id = getattr(message, "invoke_id", None)
        key = name.partition("-")[0], None if invoke_id is None else invoke_id & _INVOKE_ID_BITS
        if targets or key not in self._calls:
            self._calls[key] = _Call(targets)
        call = self._calls[key]
        if content.acknowledges is not None:
            number = content.acknowledges
            return Said(f"{call.label}: has block {number}", _about_block(call, number))
        more: dict[str, Any] = {}
        if block := content.block:
            if is_request and invoke_id is None and block.number == 1:
                call.targets = ()  # By short name, the names are inside the blocks.
            whole = self._join(call, message, block)
            if isinstance(whole, Said):
                return whole
            content, more = whole, {"blocks": block.number}
            call.targets = [self._catalogue.target(device, x) for x in whole.names] or call.targets
        said = self._conclude(packet, device, key, content.values, is_request)
        return Said(said.text, said.details | more)

    def _join(self, call: _Call, message: xdlms.Message, block: xdlms.Block) -> Content | Said:
        """What all the blocks hold, or else the words for this one."""
        assert isinstance(block.raw_data, bytes)
        if block.number == 1:
            call.assembly, call.assembled_size = blocks.Assembly(axdr.MAX_SIZE), 0
        assembly, call.assembly = call.assembly, None
        if assembly and block.number == assembly.number + 1:
            assembly.add(block)
            if block.last:
                call.assembled_size = 0
                return services.joined(message, bytes(assembly), len(call.targets))
            call.assembly = assembly
            call.assembled_size += len(block.raw_data)
        elif assembly and block.number <= assembly.number:  # A late copy.
            call.assembly = assembly
        elif block.last:
            raise RemoteProtocolError(f"{call.label}: a block before {block.number} is missing")
        text = f"{call.label}: block {block.number}, {plural(len(block.raw_data), 'byte')}"
        return Said(text, _about_block(call, block.number))

    def _conclude(
        self, packet: Packet, device: Device, key: _Key, values: Sequence[Value], is_request: bool
    ) -> Said:
        """For a whole request or a whole answer."""
        targets = self._calls[key].targets
        if not is_request and packet.protocol == TCP:  # Over UDP it may be answered once more.
            del self._calls[key]
        if len(values) == 1 and isinstance(values[0], Code) and values[0] and targets:
            values = [values[0]] * len(targets)  # One refusal may stand for a whole list.
        if len(values) != len(targets):
            targets = [UNKNOWN] * len(values)
        for target, value in zip(targets, values, strict=True):
            if not is_request:
                self._images.answered(packet, device, target, value)
            elif device.logical_device == ALL_STATIONS:
                self._images.broadcast(packet, target, value)
            else:
                self._images.asked(packet, device, target, value)
        return self._say_items(device, targets, values, is_request)

    def _say_items(
        self, device: Device, targets: Sequence[Target], values: Sequence[Value], is_request: bool
    ) -> Said:
        if len(values) != len(targets):
            raise RemoteProtocolError(f"{len(targets)} names have {len(values)} values")
        pairs = list(zip(targets, values, strict=True))
        for target, value in () if is_request else pairs:
            if isinstance(value, Data):
                self._catalogue.note(device, target, value)
        items, used = [], set()
        for target, value in pairs:
            location = None if target.is_method else target.location
            scaler_unit = self._catalogue.scaler_unit(device, location) if location else None
            items.append(wording.item(target, value, is_request, scaler_unit))
            if location and scaler_unit and isinstance(value, Data):
                used.add(location.scaler_unit)
        # A scaler that shows in its register's value needs no words of its own.
        texts = [
            item.text
            for item, target in zip(items, targets, strict=True)
            if not (target.location and target.location.descriptor in used)
        ]
        separator = "; " if any(value is not None for value in values) else ", "
        return Said(separator.join(texts), {"objects": [item.details for item in items]})

    def _say_error(self, message: xdlms.ExceptionResponse | xdlms.ConfirmedServiceError) -> Said:
        """It has no invoke id, so it names an object only if one request is open."""
        said, calls = wording.error(message), list(self._calls.values())
        self.forget_requests()
        if len(calls) != 1 or not calls[0].targets:
            return said
        objects = list(map(wording.identity, calls[0].targets))
        return Said(f"{calls[0].label}: {said.text}", said.details | {"objects": objects})


def _about_block(call: _Call, number: int) -> dict[str, Any]:
    return {"objects": list(map(wording.identity, call.targets)), "block": number}
