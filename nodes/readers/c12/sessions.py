"""The session of each C12 protocol."""

from nodes.messages import Target
from nodes.readers.base import Options
from nodes.readers.c12.c1218 import C1218Session
from nodes.readers.c12.c1222 import C1222Session
from nodes.readers.c12.session import Session


def session_for(target: Target, timeout_s: float, options: Options) -> Session:
    kind = C1218Session if target.protocol == "c12.18" else C1222Session
    return kind(target, timeout_s, options)
