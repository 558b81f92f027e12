"""A WebSocket on a `Wire`, whose bytes the `websockets` package makes."""

import json

from websockets.client import ClientProtocol
from websockets.extensions.permessage_deflate import (
    ClientPerMessageDeflateFactory,
    ServerPerMessageDeflateFactory,
)
from websockets.headers import build_authorization_basic
from websockets.server import ServerProtocol
from websockets.uri import parse_uri

STATION, CENTRAL = 0, 1


class Socket:
    """`deflate` has the server's options of permessage-deflate, or is None."""

    def __init__(self, wire, version="1.6", deflate=None, port=9000, path="/ocpp/CP-1", **options):
        self.link, self.sent = wire.tcp(port=port, **options), 0
        offer = [f"ocpp{version}"]
        is_deflated = deflate is not None
        client = ClientProtocol(
            parse_uri(f"ws://central{path}"),
            subprotocols=offer,
            extensions=[ClientPerMessageDeflateFactory()] * is_deflated,
            max_size=None,
        )
        server = ServerProtocol(
            subprotocols=offer,
            extensions=[ServerPerMessageDeflateFactory(**deflate or {})] * is_deflated,
            max_size=None,
        )
        self.ends = client, server
        request = client.connect()
        request.headers["Authorization"] = build_authorization_basic("CP-1", "sesame")
        client.send_request(request)
        self.flush(STATION)
        server.send_response(server.accept(*server.events_received()))
        self.flush(CENTRAL)

    def flush(self, side):
        octets = b"".join(self.ends[side].data_to_send())
        self.link.send(side, octets)
        self.ends[1 - side].receive_data(octets)
        self.sent += len(octets)

    def say(self, side, message, pieces=1):
        """Gives the size of the text."""
        end = self.ends[side]
        text = message if isinstance(message, bytes) else json.dumps(message).encode()
        step = -(-len(text) // pieces) or 1
        for start in range(0, len(text) or 1, step):
            send = end.send_continuation if start else end.send_text
            send(text[start : start + step], fin=start + step >= len(text))
        self.flush(side)
        return len(text)

    def control(self, side, kind, *arguments):
        """The other end answers by itself."""
        getattr(self.ends[side], f"send_{kind}")(*arguments)
        self.flush(side)
        self.flush(1 - side)
