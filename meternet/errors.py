"""The failures that are told to a user in words, each with its exit status."""

from collections.abc import Iterable
from difflib import get_close_matches

INTERRUPTED = 130


class MeternetError(Exception):
    """The run could not go on."""

    exit_status = 1


class BadInput(MeternetError):
    """A file or argument is wrong. Nothing was started."""

    exit_status = 2

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class MachineLacks(MeternetError):
    """This machine cannot do it. The message says what is missing and how to get it."""

    exit_status = 3


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: its likely meaning, or else the choices."""
    word, choices = word.lower(), list(choices)
    spelled = {choice.lower(): choice for choice in reversed(choices)}
    begun = [choice for choice in spelled if len(word) > 2 and choice.startswith(word)]
    if close := get_close_matches(word, begun, 1, 0) or get_close_matches(word, spelled, 1):
        return f"did you mean {spelled[close[0]]!r}?"
    if not choices:
        return "there are none"
    return "use one of " + ", ".join(choices[:16]) + (", ..." if len(choices) > 16 else "")
