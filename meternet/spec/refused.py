"""A step that cannot be planned."""

from meternet.spec.document import KeyPath


class Refused(Exception):
    """`path` leads from a step to its key that is at fault."""

    def __init__(self, path: KeyPath, message: str) -> None:
        self.path, self.message = path, message
