"""`inspectNode`: what a meter or an AP holds just now, asked over no shaped link."""

from meternet.control.procedure import Procedures
from meternet.network.net import Network


def inspection_procedures(network: Network) -> Procedures:
    return {}
