"""An ANSI C12 meter's tables, by name."""

from nodes.readers.base import Reader


class C12Reader(Reader):
    pass
