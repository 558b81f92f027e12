"""A client of IEC 62056-21."""

from nodes.readers.iec.reader import IecReader

__all__ = ["IecReader"]
