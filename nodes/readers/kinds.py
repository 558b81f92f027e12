"""The reader of each protocol."""

from collections.abc import Mapping

from nodes.messages import MeterProtocol, Target
from nodes.readers.base import Options, Reader
from nodes.readers.c12.reader import C12Reader
from nodes.readers.iec import IecReader

READERS: Mapping[MeterProtocol, type[Reader]] = {
    "iec62056-21": IecReader,
    "c12.18": C12Reader,
    "c12.22": C12Reader,
}


def reader_for(target: Target, timeout_s: float, options: Options | None = None) -> Reader:
    options = options or Options(called_ap_title=target.ap_title)
    return READERS[target.protocol](target, timeout_s, options)
