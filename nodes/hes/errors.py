"""The two ways in which an attempt on a meter goes wrong. Messages are written for the user."""

from protocols.dlms.errors import Refusal


class Setback(Exception):
    """Another attempt may succeed: a lost connection, a timeout, a garbled answer."""


class Failure(Exception):
    """Another attempt would end the same way."""


class Refused(Failure):
    """The meter said no."""

    def __init__(self, what: str, refusal: Refusal) -> None:
        super().__init__(f"{what} refused: {refusal}")
        self.refusal = refusal


class Busy(Setback):
    """The meter said temporary-failure."""
