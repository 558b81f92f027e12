"""What passes between the runner and a node in the moment after its power has failed."""

from dataclasses import dataclass

from meternet.network.messages import NodeReport


@dataclass(frozen=True)
class PowerFails:
    """To a node that is already off its links, so nothing that it does from here on gets out."""


@dataclass(frozen=True)
class LastGasp:
    """The answer: the node has stored what it keeps, and can be killed."""

    report: NodeReport
