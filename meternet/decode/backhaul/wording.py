"""The backhaul's messages as text, and as values for JSON."""

from typing import Any

import msgspec
from msgspec import structs

from meternet.words import plural
from nodes.hes import values
from protocols.backhaul import messages
from protocols.backhaul.messages import Job, Message, Notice, Readings, Result

_NAMED_METERS = 3


def kind_of(record: msgspec.Struct) -> str:
    return str(record.__struct_config__.tag)


def meters_in(message: Message) -> tuple[str, ...]:
    return message.meters if isinstance(message, Job) else (message.meter,)


def details_of(message: Message) -> dict[str, Any]:
    """With the keys that it has on the wire. An image is given by its size."""
    details: dict[str, Any] = structs.asdict(message)
    if isinstance(message, Job):
        details["action"] = {"type": kind_of(message.action), **_arguments(message.action)}
    if isinstance(message, Readings):
        details["readings"] = list(map(structs.asdict, message.readings))
    return details


def text_of(message: Message) -> str:
    match message:
        case Job(number, action, meters):
            more = len(meters) - _NAMED_METERS
            whom = ", ".join(meters[:_NAMED_METERS]) + (f" and {more:,} more" if more > 0 else "")
            return f"{number} for {whom}: {_action(action)}"
        case Result():
            rows = "" if message.headings is None else plural(len(message.rows), "row")
            outcome = f"failed: {message.error}" if message.error else rows or message.value
            return f"{message.job} of {message.meter}: {outcome or 'done'}"
        case Readings():
            readings = "; ".join(f"{x.object} = {x.error or x.value}" for x in message.readings)
            outcome = f"failed: {message.error}" if message.error else readings
            return f"poll {message.poll} of {message.meter}: {outcome}"
        case Notice():
            outcome = f"refused: {message.error}" if message.error else message.kind
            return f"{message.meter}: {outcome} {message.values}".rstrip()


def _action(action: messages.Action) -> str:
    if isinstance(action, messages.PushFirmware):
        image = "the last image" if action.image is None else plural(len(action.image), "byte")
        return f"push_firmware {action.version}, {image}" + ", by broadcast" * action.broadcast
    defaults = {field.name: field.default for field in structs.fields(action)}
    given = {name: x for name, x in _arguments(action).items() if x != defaults[name]}
    return " ".join([kind_of(action), *(f"{k}={values.show(x)}" for k, x in given.items())])


def _arguments(action: messages.Action) -> dict[str, Any]:
    arguments = structs.asdict(action)
    if isinstance(action, messages.PushFirmware):
        image = arguments.pop("image")
        arguments["image_size"] = None if image is None else len(image)
    return {k: x.hex() if isinstance(x, bytes) else x for k, x in arguments.items()}
