"""Attributes read together with what scales them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from nodes.hes import values
from nodes.hes.errors import Busy, Failure, refused
from nodes.hes.items import Location
from nodes.hes.session import Session
from protocols.dlms.axdr import Data
from protocols.dlms.classes.data import SCALER_UNIT
from protocols.dlms.errors import Refusal
from protocols.dlms.units import Quantity, ScalerUnit


class Reading(NamedTuple):
    location: Location
    data: Data
    scaler_unit: ScalerUnit | None
    value: Any

    def __str__(self) -> str:
        if isinstance(self.value, Quantity):
            return str(self.value)
        return self.location.show(self.data)


async def read(session: Session, name: str, location: Location) -> Reading:
    (reading,) = await read_each(session, [(name, location)])
    if isinstance(reading, Exception):
        raise reading
    return reading


async def read_each(
    session: Session, wanted: Sequence[tuple[str, Location]]
) -> list[Reading | Failure | Busy]:
    """One refusal does not lose the others. A register without its scaler counts as refused."""
    parts = [part for _, at in wanted for part in (at.descriptor, at.scaler_unit) if part]
    what = wanted[0][0] if len(wanted) == 1 else f"{len(wanted)} values"
    answers = dict(zip(parts, await session.get_list(what, parts), strict=True))
    results: list[Reading | Failure | Busy] = []
    for name, at in wanted:
        try:
            data = accepted(name, answers[at.descriptor])
            scaler_unit = scaler_unit_of(name, answers[at.scaler_unit]) if at.scaler_unit else None
        except (Failure, Busy) as error:
            results.append(error)
        else:
            value = values.plain(at, data, scaler_unit, session.settings.opposite_deviation)
            results.append(Reading(at, data, scaler_unit, value))
    return results


def accepted(what: str, answer: Data | Refusal) -> Data:
    if isinstance(answer, Refusal):
        raise refused(f"the read of {what}", answer)
    return answer


def scaler_unit_of(name: str, answer: Data | Refusal) -> ScalerUnit:
    try:
        return ScalerUnit(*SCALER_UNIT.unpack(accepted(f"the scaler_unit of {name}", answer)))
    except ValueError as error:
        raise Failure(f"the meter's {name} has a bad scaler_unit: {error}") from None
