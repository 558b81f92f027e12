"""What `meternet read` has found, in any protocol."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from meternet.dlms import ListedObject, MeterError
from nodes.hes.rows import Rows
from nodes.readers.base import Fields

ALIASES = {"profile": "load_profile", "events": "event_log"}
NEEDS_A_PROFILE = (
    "--start, --end, --last, --entries and --columns need a profile, "
    "such as load_profile or event_log"
)


class Value(NamedTuple):
    value: Any
    text: str


Result = Value | Rows | Fields | list[ListedObject] | MeterError


@dataclass
class Findings:
    """`results` are by what was asked for, and in that order."""

    results: dict[str, Result] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def errors(self) -> list[str]:
        problems = (
            each.problem if isinstance(each, Fields) else str(each)
            for each in self.results.values()
            if isinstance(each, Fields | MeterError)
        )
        return list(filter(None, problems))
