"""Finding an object's class on a meter that may not be ours."""

from collections.abc import Sequence

from meternet.dlms.references import Reference
from nodes.hes import readings
from nodes.hes.errors import Busy, Failure, Refused
from nodes.hes.readings import Reading
from nodes.hes.session import Session
from protocols.dlms.classes import DATA, PROFILE_GENERIC
from protocols.dlms.codes import DataAccessResult

# Meters answer a wrong class with either of these.
_WRONG_CLASS = DataAccessResult.OBJECT_CLASS_INCONSISTENT, DataAccessResult.OBJECT_UNDEFINED

_BUFFER = PROFILE_GENERIC.class_id, PROFILE_GENERIC.attribute("buffer").index

Result = Reading | Failure | Busy


async def class_of(session: Session, reference: Reference) -> int:
    """The class that was given or is usual, or else the one in the meter's object list."""
    if reference.class_id is not None:
        return reference.class_id
    if reference.usual_class_id and not session.knows_objects:
        return reference.usual_class_id
    return await _listed_class(session, reference) or reference.usual_class_id or DATA.class_id


async def read_each(session: Session, references: Sequence[Reference]) -> list[Result]:
    """What the meter refuses in its usual class is read again in the class that it lists."""
    classes = {reference: await class_of(session, reference) for reference in references}
    results = await _read(session, classes)
    others = {}
    for reference, result in results.items():
        wrong = isinstance(result, Refused) and result.refusal.says(*_WRONG_CLASS)
        if wrong and reference.class_id is None:
            listed = await _listed_class(session, reference)
            if listed and listed != classes[reference]:
                others[reference] = listed
    results |= await _read(session, others)
    return [results[reference] for reference in references]


async def _read(session: Session, classes: dict[Reference, int]) -> dict[Reference, Result]:
    results: dict[Reference, Result] = {}
    wanted = {}
    for reference, class_id in classes.items():
        try:
            location = reference.locate(class_id)
        except ValueError as error:  # An attribute's name that this meter's class does not have.
            results[reference] = Failure(str(error))
            continue
        if location.descriptor[::2] == _BUFFER:  # Read as a value, its figures would be unscaled.
            results[reference] = Failure(f"{reference.text} is a profile; read it with profile()")
        else:
            wanted[reference] = reference.text, location
    found = await readings.read_each(session, list(wanted.values()))
    return results | dict(zip(wanted, found, strict=True))


async def _listed_class(session: Session, reference: Reference) -> int | None:
    try:
        listed = await session.find(reference.logical_name)
    except Failure:  # Without a list, the meter's answer to the read itself has to tell.
        return None
    return listed.class_id if listed else None
