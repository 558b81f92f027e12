"""What a client remembers of its work on one meter, so that it can go on and not start again."""

from dataclasses import dataclass

from nodes.messages import Outcome


@dataclass
class Notes:
    """An AP stores these, so the names are part of its queue's format.

    `setbacks` are the attempts that have used up a retry. `doubt` is set just before a command
    is sent, and says what a user must know if it is given up from then on.
    """

    attempts: int = 0
    setbacks: int = 0
    waited_s: float = 0.0
    doubt: str = ""
    # Set once the meter has confirmed our initiate. Until then, its blocks may be anyone's.
    block_size: int | None = None
    # Set just before activation is asked for. From then on, nothing is pushed again.
    old_identifier: bytes | None = None
    blocks_broadcast: int = 0
    clock_ahead_s: float | None = None


class Journal:
    """Where a job's notes go, by meter or broadcast. This one keeps none."""

    def notes(self, subject: str) -> Notes:
        return Notes()

    def keep(self, subject: str, notes: Notes) -> None:
        """Called before anything that depends on them is sent."""

    def finish(self, outcome: Outcome, notes: Notes) -> None:
        """Called as soon as the outcome is known, which is before the release."""
