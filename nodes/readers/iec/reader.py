"""One IEC 62056-21 meter."""

from nodes.readers.base import Reader


class IecReader(Reader):
    pass
