"""Puts the machine itself in a node's place."""

from meternet.spec.network_plan import NetworkPlan


def check(plan: NetworkPlan) -> None:
    """Raises MachineLacks if a node is attached and this machine cannot take its place."""
