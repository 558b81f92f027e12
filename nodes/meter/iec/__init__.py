"""To be written."""

from nodes.meter.ports import Host, Port


def port(host: Host) -> Port:
    raise NotImplementedError
