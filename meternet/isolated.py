"""Starts meternet's processes so that a user's own `nodes` or `protocols` cannot shadow ours.

Python's `-P` keeps the current folder off the path, but not `PYTHONPATH`. Clearing that would also
clear it for the user's commands, so our packages are loaded from beside this file instead.
"""

import os
import runpy
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec


def command(module: str) -> list[str]:
    """In place of `python -m module`."""
    return [sys.executable, "-P", __file__, module]


def pin_packages() -> None:
    root = os.path.dirname(os.path.dirname(__file__))
    for name in ("meternet", "nodes", "protocols"):
        if name not in sys.modules and (spec := PathFinder.find_spec(name, [root])) and spec.loader:
            sys.modules[name] = package = module_from_spec(spec)
            spec.loader.exec_module(package)


if __name__ == "__main__":
    pin_packages()
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
