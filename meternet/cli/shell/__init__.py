"""Mininet's CLI on a running network, with steps, link settings and restarts as commands."""
