"""The chargers of a running network."""

from meternet.control.procedure import Procedures
from meternet.network.net import Network


def station_procedures(network: Network, read_only: bool) -> Procedures:
    """With `read_only`, those that would change something fail, and say why."""
    return {}
