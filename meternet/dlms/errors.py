"""What the client raises once it has begun to talk to a meter."""

from meternet.errors import MeternetError
from nodes.hes import errors


class MeterError(MeternetError):
    """The meter did not do what was asked. A mistake in the asking is a `ValueError`."""


class Refused(MeterError):
    """The meter said no. `reasons` are the standard's names, such as `read-write-denied`."""

    def __init__(self, message: str, reasons: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.reasons = reasons


class Unreachable(MeterError):
    """There was no connection, or no answer in time."""


class BadAnswer(MeterError):
    """The answer breaks the protocol, or was not ciphered as agreed."""


def for_user(error: errors.Setback | errors.Failure, doubt: str = "") -> MeterError:
    """`doubt` is what may have happened in the meter, unless it clearly said no."""
    if isinstance(error, errors.Refused | errors.Busy | errors.Dissociated):
        return Refused(str(error), tuple(map(str, error.refusal.codes)))
    message = f"{error}; {doubt}" if doubt and isinstance(error, errors.Setback) else str(error)
    if isinstance(error, errors.Unanswered):
        return Unreachable(message)
    return BadAnswer(message) if isinstance(error, errors.Garbled) else MeterError(message)
