"""A client's state machine.

Each service is an `Exchange`: a generator that yields an APDU to send, is sent the APDU that came
back, and so on until it returns the result. Whoever drives it chooses transport and timeouts.

A client with a `window` above 1 also yields `b""`: send nothing, and give it the next APDU.
"""

from protocols.dlms.client.association import Client
from protocols.dlms.client.channel import Exchange
from protocols.dlms.client.credentials import Ciphering, Credentials, HlsGmac, Lls, key_transfer

__all__ = ["Ciphering", "Client", "Credentials", "Exchange", "HlsGmac", "Lls", "key_transfer"]
