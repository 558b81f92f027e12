"""What passes between the runner and a node whose power fails and returns."""

from dataclasses import dataclass

from meternet.network.messages import NodeReport, NodeSetup


@dataclass(frozen=True)
class MainsFail:
    """To a meter that lives on for a moment, and can still send. `PowerFails` follows."""


@dataclass(frozen=True)
class PowerFails:
    """To a node that is already off its links, so nothing that it does from here on gets out."""


@dataclass(frozen=True)
class LastGasp:
    """The answer: the node has stored what it keeps, and can be killed."""

    report: NodeReport


@dataclass(frozen=True)
class StandBy:
    """To a new process, in place of its setup: get ready, but stay off until `PowerReturns`."""

    setup: NodeSetup


@dataclass(frozen=True)
class PowerReturns:
    """`Ready` follows."""
