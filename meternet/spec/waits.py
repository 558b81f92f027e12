"""Times that may be left to meternet, with the word `auto`."""

import math
from typing import Annotated, Literal

from pydantic import PlainSerializer, PlainValidator

from meternet.spec.units import DURATION, UNLIMITED


def _response_timeout(text: object) -> float | Literal["auto"]:
    if text == "auto":
        return "auto"
    if seconds := DURATION.parse(text):
        return seconds
    raise ValueError("must be more than 0")


def _expiry(text: object) -> float | Literal["auto"]:
    return math.inf if text == UNLIMITED else _response_timeout(text)


def _time_or_word(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return UNLIMITED if math.isinf(value) else DURATION.format(value)


ResponseTimeout = Annotated[
    float | Literal["auto"], PlainValidator(_response_timeout), PlainSerializer(_time_or_word)
]
Expiry = Annotated[float | Literal["auto"], PlainValidator(_expiry), PlainSerializer(_time_or_word)]
