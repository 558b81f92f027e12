"""What a capture's bytes were spent on. It imports no scapy, since every run ends with it."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from meternet.decode.capture_file import open_capture
from meternet.decode.keyring import Keyring
from meternet.decode.reading import Context
from meternet.decode.run_folder import RunFolder
from meternet.decode.tally import OTHER, PARTS
from meternet.decode.traffic import Traffic


@dataclass(frozen=True)
class Breakdown:
    """`bytes` counts whole IP packets, also where the capture kept only their start.

    `parts` sums to `bytes`. It always has the same labels in the same order, and also those of
    IEC 62056-21, ANSI C12, OCPP, WebSocket and HTTP if they occur. `retransmissions` counts TCP
    segments, and the datagrams and frames that a metering protocol repeats. `notes` say what could
    not be read.
    """

    packets: int
    bytes: int
    parts: Mapping[str, int]
    retransmissions: int
    notes: tuple[str, ...]


def breakdown(capture: Path, keyring: Keyring | None = None) -> Breakdown:
    """By default with the run's keys and the test keys. Raises BadInput for no capture."""
    with open_capture(capture) as file:
        context = Context(keyring or RunFolder.around(capture).keyring())
        traffic = Traffic(file, context)
        deque(traffic.read(), maxlen=0)
    tally = context.tally
    parts = {label: tally.parts[label] for label in PARTS if label in tally.parts}
    parts[OTHER] = tally.bytes - sum(parts.values())
    notes = tuple(traffic.notes())
    return Breakdown(tally.packets, tally.bytes, parts, tally.retransmissions, notes)
