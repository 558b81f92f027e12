"""One line for each message. A password is never part of it."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from meternet.decode.lines import INCOMPLETE
from meternet.words import plural
from protocols.iec62056_21 import data_sets, metersim
from protocols.iec62056_21.characters import MODE_C_BAUDS
from protocols.iec62056_21.messages import (
    Ack,
    Block,
    Command,
    Corrupt,
    Identification,
    Malformed,
    Nak,
    OptionSelect,
    Request,
)

BAD_BCC = "bad BCC"

_LONGEST = 100
_MODES = {"00": "readout", "01": "programming mode", "22": "mode E, HDLC"}
_COMMANDS = {"P": "password", "R": "read", "W": "write", "E": "execute", "B": "break"}
_DIALECT = {"dialect": "metersim"}
_VALUE = re.compile(r"\(([^()*]*)")


class Said(NamedTuple):
    """`payload` counts the characters of its values."""

    kind: str
    text: str = ""
    details: Mapping[str, Any] = {}
    marks: tuple[str, ...] = ()
    payload: int = 0


def of(message: Request | Identification | OptionSelect | Ack | Nak | Command | Corrupt) -> Said:
    match message:
        case Request(address):
            return Said("sign-on", address and f"address {address}", {"device_address": address})
        case Identification(text):
            modes = "modes C and E" if message.offers_mode_e else f"mode {message.mode}"
            offer = f", {modes}, {message.baud} baud" if message.maker else ""
            return Said("identification", text + offer, {"identification": text})
        case OptionSelect(protocol, character, mode):
            name = _MODES.get(protocol + mode, f"protocol {protocol}, mode {mode}")
            baud = MODE_C_BAUDS.get(character)
            text = f"{name}, {baud} baud" if baud else name
            return Said("option-select", text, {"mode": name, "baud": baud})
        case Command():
            return _command(message)
        case Corrupt(frame, given, due):
            # Its damage may be in the P that marks a password.
            what = "block" if isinstance(frame, Block) else "command"
            text = f"BCC {given:02X} in place of {due:02X}"
            return Said(what, text, {"bcc": given, "bcc_due": due}, (BAD_BCC,))
    return Said("ack" if isinstance(message, Ack) else "nak")


def answer(kind: str, text: str, more: bool = False) -> Said:
    first = data_sets.parse(text[: 2 * data_sets.MAX_VALUE])[:1]
    if first and (error := first[0].error) and text.count("(") == 1:
        return Said("error", cut(error), {"error": error})
    details: dict[str, Any] = {"more": more}
    if kind == "profile":
        details["rows"] = sum(line.startswith("(") for line in text.splitlines())
        start = first[0].values[0].text if first and first[0].values and first[0].address else ""
        shown = plural(details["rows"], "row") + (start and f" from {cut(start)}")
    else:
        details["data_sets"] = found = list(map(str, data_sets.parse(text)))
        count = f"{plural(len(found), 'data set')}: " * (kind == "readout")
        shown = count + cut(" ".join(found))
    return Said(kind, shown + ", more follows" * more, details, payload=_payload(text))


def plain_request(text: str) -> Said | None:
    if text.strip() == metersim.READOUT.text:
        return Said("option-select", "ACK050, MeterSim's readout", _DIALECT)
    try:
        start, end = (each.isoformat("T", "minutes") for each in metersim.Range.parse(text))
    except Malformed:
        return Said("line", cut(text)) if text.startswith("P.01(") else None
    return Said("read", f"P.01 from {start} to {end}", {**_DIALECT, "start": start, "end": end})


def plain_answer(kind: str, lines: list[str], is_whole: bool) -> Said:
    said = answer(kind, "\n".join(lines))
    marks = () if is_whole else (INCOMPLETE,)
    return said._replace(details={**said.details, **_DIALECT}, marks=marks)


def cut(text: str) -> str:
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."


def _command(command: Command) -> Said:
    name, data = command.name[:2], command.data or ""
    kind = _COMMANDS.get(name[:1], "command")
    if name == "P0":
        return Said("programming-mode", f"P0 {cut(data)}", {"command": name, "data": data})
    if kind not in ("read", "write", "execute"):
        return Said(kind, name, {"command": name})
    text = f"{name} {cut(data)}" + ", more follows" * command.more
    return Said(
        kind, text, {"command": name, "data": data}, payload=_payload(data) * (kind == "write")
    )


def _payload(text: str) -> int:
    return sum(map(len, _VALUE.findall(text)))
