"""An access point in router mode."""

from nodes.messages import ApConfig
from nodes.program import Program


class Router(Program):
    """The kernel of its namespace forwards the packets, so the program holds no keys or state."""

    def __init__(self, config: ApConfig) -> None:
        super().__init__(config.identity)
