"""Who works on each meter: the HES, or an AP that stores."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from meternet.spec.ap import Ap
from meternet.spec.routes import Routes


@dataclass(frozen=True)
class Custody:
    """By meter: `keepers` has the AP that holds its keys, and `polls` the AP whose poll it is in.

    `blockers` has, for a meter that nobody can reach, the AP that forwards no IP to it.
    """

    keepers: Mapping[str, str] = field(default_factory=dict)
    polls: Mapping[str, str] = field(default_factory=dict)
    blockers: Mapping[str, str] = field(default_factory=dict)


def plan_custody(
    hes: str, meters: Iterable[str], aps: Mapping[str, Ap], links: Routes, routes: Routes
) -> Custody:
    """In `links` every AP forwards. Of several APs that would do, the nearest to a meter counts."""
    keepers, polls, blockers = {}, {}, {}
    from_hes = routes.next_hops(hes)
    for meter in meters:
        if meter not in links.next_hops(hes):
            continue
        on_the_way = [node for node, _ in links.path(hes, meter) if node in aps][::-1]
        able = (ap for ap in on_the_way if ap in from_hes and meter in routes.next_hops(ap))
        if keeper := next((ap for ap in able if aps[ap].stores), None):
            keepers[meter] = keeper
        elif meter not in from_hes:
            blockers[meter] = next(ap for ap in on_the_way if not aps[ap].forwards)
        if polling := next((ap for ap in on_the_way if aps[ap].poll), None):
            polls[meter] = polling
    return Custody(keepers, polls, blockers)
