"""Refuses the settings that `shaper: netem` cannot express."""

from meternet.errors import BadInput
from meternet.spec.document import Document, KeyPath
from meternet.spec.event_plan import Schedule
from meternet.spec.network_plan import NetworkPlan


def check_netem(
    network: NetworkPlan, schedule: Schedule, document: Document, root: KeyPath
) -> None:
    """`root` is where the topology sits in `document`."""
    if network.shaper == "netem":
        problem = "shaper: 'netem' is not supported in this version of meternet; use engine"
        raise BadInput(document.problem((*root, "shaper"), problem))
