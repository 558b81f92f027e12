"""Why a meter cannot start or go on, by who can put it right."""

from nodes.program import Stopped


class BadInput(Stopped):
    """The user's settings, extension or state folder cannot be used as they are."""


class MachineLacks(Stopped):
    """The machine lacks what the meter needs, such as a disk that can be written."""
