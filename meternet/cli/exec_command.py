"""`meternet exec`."""

import os
import sys
from typing import Annotated

from typer import Argument, Option

from meternet.errors import BadInput, MachineLacks


def execute(
    node: Annotated[str, Argument(metavar="NODE", help="Its name in the topology.")],
    command: Annotated[
        list[str] | None, Argument(metavar="-- COMMAND...", help="Default: your shell.")
    ] = None,
    pid: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Which `meternet up`, if several have such a node."),
    ] = None,
) -> None:
    """Run a command in a node of a network that is up."""
    if sys.platform != "linux":
        raise MachineLacks("a network needs Linux's network namespaces. Use a Linux VM, or WSL2.")
    from meternet.live.discovery import network_with, running_pids
    from meternet.network import enter

    running = running_pids()
    if pid is not None and pid not in running:
        others = f"yours are {', '.join(map(str, running))}" if running else "none is running"
        raise BadInput(f"--pid {pid} is no `meternet up` of yours; {others}")
    found = network_with(node, [pid] if pid else running).call("locateNode", {"node": node})
    words = [*enter.program(), enter.FOREGROUND, str(found["pid"])]
    words += command or [os.environ.get("SHELL") or "/bin/sh"]
    os.execve(words[0], words, os.environ | found["environment"])
