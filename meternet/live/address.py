"""The address of the socket on which `meternet up` serves its owner.

It is abstract, so it leaves no file behind and cannot be reached from inside a node. It has no
permissions either, so each end checks the other's user.
"""

import os

PREFIX = "\0meternet/"


def owner_socket(pid: int) -> str:
    return f"{PREFIX}{os.geteuid()}/{pid}"
