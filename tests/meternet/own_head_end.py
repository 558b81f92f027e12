"""A user's head-end on gurux-dlms. It knows nothing of meternet but $METERNET_NODES.

It prints each meter's serial number, and how long that one request took, as JSON.
"""

import json
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from gurux_dlms import GXByteBuffer, GXDLMSClient, GXReplyData
from gurux_dlms.enums import Authentication, InterfaceType, Security
from gurux_dlms.objects import GXDLMSData
from gurux_dlms.secure import GXDLMSSecureClient

INVOCATION_COUNTER, SERIAL_NUMBER = "0.0.43.1.0.255", "0.0.96.1.0.255"


def new_client(meter, address, authentication):
    server, framing = meter["server_address"], InterfaceType.WRAPPER
    if meter["transport"] == "hdlc":
        server = GXDLMSClient.getServerAddress(server, meter["physical_address"])
        framing = InterfaceType.HDLC
    return GXDLMSSecureClient(True, address, server, authentication, None, framing)


@contextmanager
def session(meter, client):
    """Yields a function that reads a Data object."""
    family = socket.AF_INET6 if ":" in meter["address"] else socket.AF_INET
    kind = socket.SOCK_DGRAM if meter["transport"] == "udp" else socket.SOCK_STREAM

    def ask(requests):
        (request,) = requests
        wire.sendall(bytes(request))
        reply, received = GXReplyData(), GXByteBuffer()
        while not client.getData(received, reply):
            octets = wire.recv(4096)
            assert octets, "the meter has hung up"
            received.set(octets)
        assert not reply.error
        return reply

    with socket.socket(family, kind) as wire:
        wire.settimeout(60)
        wire.connect((meter["address"], meter["port"]))
        if meter["transport"] == "hdlc":
            client.parseUAResponse(ask([client.snrmRequest()]).data)
        client.parseAareResponse(ask(client.aarqRequest()).data)
        if client.authentication == Authentication.HIGH_GMAC:
            challenge = ask(client.getApplicationAssociationRequest())
            client.parseApplicationAssociationResponse(challenge.data)
        yield lambda code: ask(client.read(GXDLMSData(code), 2)).value


def read(meter):
    assert (meter["protocol"], meter["security"]) == ("dlms", "hls-gmac")
    public = new_client(meter, meter["public_client_address"], Authentication.NONE)
    with session(meter, public) as get:
        counter = get(INVOCATION_COUNTER)

    client = new_client(meter, meter["client_address"], Authentication.HIGH_GMAC)
    client.ciphering.security = Security.AUTHENTICATION_ENCRYPTION
    client.ciphering.systemTitle = bytearray(b"OWNHES01")
    client.ciphering.blockCipherKey = bytearray.fromhex(meter["encryption_key"])
    client.ciphering.authenticationKey = bytearray.fromhex(meter["authentication_key"])
    client.ciphering.invocationCounter = counter + 1
    with session(meter, client) as get:
        asked_at = time.monotonic()
        serial = bytes(get(SERIAL_NUMBER)).decode()
        return meter["name"], {"serial": serial, "took_s": time.monotonic() - asked_at}


if __name__ == "__main__":
    directory = json.loads(Path(os.environ["METERNET_NODES"]).read_text())
    assert directory["format"] == 1
    meters = [node for node in directory["nodes"].values() if node["kind"] == "meter"]
    with redirect_stdout(None), ThreadPoolExecutor(len(meters)) as pool:  # gurux prints its frames
        found = dict(pool.map(read, meters))
    print(json.dumps(found))
