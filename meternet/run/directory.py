"""The file that tells a user's own software the addresses and keys of the nodes."""

from pathlib import Path

from meternet.network.net import Network
from meternet.spec.load import Plan


def publish(plan: Plan, network: Network, folder: Path) -> None:
    """Write it, and name it in the environment of the nodes, which have yet to start."""
