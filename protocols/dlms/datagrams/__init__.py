"""DLMS over a transport that loses, repeats and reorders, and that numbers nothing: UDP."""

from protocols.dlms.datagrams.outline import LATE_S, REPEAT_S
from protocols.dlms.datagrams.requester import NoAnswer, Requester
from protocols.dlms.datagrams.responder import Responder

__all__ = ["LATE_S", "REPEAT_S", "NoAnswer", "Requester", "Responder"]
