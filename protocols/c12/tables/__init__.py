"""An interpreter of ANSI C12.19 tables, which are declared in the standard's own notation.

Text becomes `declarations`. The values of the tables that one needs give it a shape in one meter,
and that shape both encodes and decodes.
"""

from protocols.c12.tables.catalogue import Catalogue, declare
from protocols.c12.tables.errors import DeclarationError, LayoutError
from protocols.c12.tables.table import Known, Table

__all__ = ["Catalogue", "DeclarationError", "Known", "LayoutError", "Table", "declare"]
