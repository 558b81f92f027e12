"""The ways in which an attempt on a meter goes wrong. Messages are written for the user."""

from protocols.dlms.codes import ActionResult, DataAccessResult
from protocols.dlms.errors import Refusal


class Setback(Exception):
    """Another attempt may succeed: a lost connection, a timeout, a garbled answer."""


class Failure(Exception):
    """Another attempt would end the same way."""


class Expired(Exception):
    """The job's time has run out, so nothing more may be sent."""


class Refused(Failure):
    """The meter said no."""

    def __init__(self, what: str, refusal: Refusal) -> None:
        super().__init__(f"{what} refused: {refusal}")
        self.refusal = refusal


class Busy(Setback):
    """The meter said temporary-failure."""

    refusal = Refusal(DataAccessResult.TEMPORARY_FAILURE)


class Unanswered(Setback):
    """The meter cannot be reached, or is silent."""


class Lost(Unanswered):
    """The meter has ended the connection or the association, as it does to an idle client."""


class Dissociated(Lost):
    """The meter said operation-not-possible, as one does that knows of no association."""

    def __init__(self, what: str, refusal: Refusal) -> None:
        super().__init__(f"{what} refused: {refusal}")
        self.refusal = refusal


class Overtaken(Setback):
    def __init__(self) -> None:
        super().__init__("another client keeps raising the meter's invocation counter")


class Garbled(Setback):
    """The meter's answer breaks the protocol."""


def refused(what: str, refusal: Refusal) -> Busy | Refused:
    if refusal.says(ActionResult.TEMPORARY_FAILURE, DataAccessResult.TEMPORARY_FAILURE):
        return Busy(f"{what} refused: {refusal}")
    return Refused(what, refusal)
