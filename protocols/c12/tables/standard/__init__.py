"""The standard tables, a module to a decade. docs/c12.md lists what no open source confirms."""

from protocols.c12.tables.standard import (
    general,
    load_profile,
    logs,
    registers,
    security,
    sources,
    time_of_use,
)

_DECADES = (general, sources, registers, security, time_of_use, load_profile, logs)

TEXT = "".join(decade.TEXT for decade in _DECADES)
