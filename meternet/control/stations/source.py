"""Where the procedures find their stations: in a fleet, or in a network."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from nodes.messages.stations import StationSpec
from nodes.messages.steering import PATIENCE_S, Count, Look, Refused, Request

if TYPE_CHECKING:
    from meternet.spec.stations.edits import Options

Outcomes = Mapping[str, Refused | None]
"""By station. None is a success."""

_READING_S = 5.0


class Known(NamedTuple):
    """What is known of a station without asking it. `number` counts within its template."""

    spec: StationSpec
    template: str
    number: int
    url: str = ""
    auto_start: bool = True


class Source(Protocol):
    """`is_started` is the simulator's state. `add` and `delete` may raise a `MeternetError`."""

    is_started: bool

    def stations(self) -> Mapping[str, Known]: ...

    def templates(self) -> Mapping[str, int]:
        """How many stations of each the files ask for."""

    async def ask(self, ids: Collection[str], request: Request) -> Mapping[str, Any]:
        """Each one's answer or a `Refused`, within `patience_s`."""

    async def add(self, template: str, count: int, options: "Options") -> Outcomes: ...

    async def delete(self, ids: Collection[str], *, erases: bool) -> Outcomes: ...


def patience_s(request: Request) -> float:
    """Longer than the station's own, so that it gives the reason if it can."""
    return _READING_S if isinstance(request, Look | Count) else PATIENCE_S + 2 * _READING_S
