"""How much the control API takes from its clients. The port and the owner's socket count apart."""

REQUEST_BYTES = 1 << 20
FRAME_BYTES = 4 * REQUEST_BYTES
"""Up to here, a WebSocket outlives a request that is too large."""
UUID_CHARACTERS = 128

CONNECTIONS = 128
RUNNING = 1024
"""Procedures, with those whose clients have left."""
REQUESTS_PER_CONNECTION = 64
FEEDS_PER_CONNECTION = 8

PATIENCE_S = 30.0
"""For a client to send a head, to send a body, or to take an answer."""
FAREWELL_S = 1.0
"""For a client to take the last words on its connection."""

GUESSES_PER_ADDRESS = 10
GUESSES = 1000
GUESS_MEMORY_S = 60.0
