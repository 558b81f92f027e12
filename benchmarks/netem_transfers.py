"""The two ends of the transfers that netem_agreement.py times. They run on nodes.

netem_transfers.py serve
netem_transfers.py send SECONDS KIND:NODE:COUNT...      prints "NODE SECONDS" for each transfer
"""

import os
import socket
import sys
import threading
import time

PORT = 7000
STREAM_BYTES = 8 * 1024
BLOCKS, BLOCK_BYTES, BLOCK_EVERY_S = 40, 64, 0.02
PATIENCE_S = 300


def serve() -> None:
    def take(connection: socket.socket) -> None:
        with connection:
            connection.recv(STREAM_BYTES, socket.MSG_WAITALL)
            connection.send(b".")

    def accept(listener: socket.socket) -> None:
        while True:
            threading.Thread(target=take, args=[listener.accept()[0]]).start()

    listener = socket.create_server(("::", PORT), family=socket.AF_INET6)
    threading.Thread(target=accept, args=[listener]).start()
    channel = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    channel.bind(("::", PORT))
    received: dict[bytes, int] = {}
    while True:
        block, sender = channel.recvfrom(BLOCK_BYTES)
        received[block] = received.get(block, 0) + 1
        if received[block] >= block[0]:
            channel.sendto(b".", sender)


def stream(address: str) -> None:
    """Connect, send, and wait for the other end to say that it has it all."""
    with socket.socket(socket.AF_INET6) as connection:
        connection.settimeout(PATIENCE_S)
        connection.connect((address, PORT))
        connection.sendall(bytes(STREAM_BYTES))
        if not connection.recv(1):
            raise ConnectionError(f"{address} did not answer")


def blocks(address: str, count: int = BLOCKS, every_s: float = BLOCK_EVERY_S) -> None:
    """Send at a steady pace until the other end has enough blocks, as with an erasure code."""
    block, start = bytes([count]) + os.urandom(BLOCK_BYTES - 1), time.monotonic()
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as channel:
        for turn in range(1, int(PATIENCE_S / every_s)):
            channel.sendto(block, (address, PORT))
            channel.settimeout(max(start + turn * every_s - time.monotonic(), 0))
            try:
                channel.recv(1)
            except (TimeoutError, BlockingIOError):
                continue
            return
    raise TimeoutError(f"{address} did not answer")


def send(span_s: float, targets: list[str]) -> None:
    """Each target's transfers start evenly over the span."""
    # Or each connection would start from what the one before had learned, and not be a fresh draw.
    os.write(os.open("/proc/sys/net/ipv4/tcp_no_metrics_save", os.O_WRONLY), b"1")
    plan = []
    for kind, node, count in (target.split(":") for target in targets):
        address = str(socket.getaddrinfo(node.encode(), PORT)[0][4][0])
        blocks(address, count=1, every_s=0.5)  # until it listens
        plan += [(span_s * n / int(count), kind, node, address) for n in range(int(count))]

    def timed(kind: str, node: str, address: str) -> None:
        start = time.monotonic()
        stream(address) if kind == "stream" else blocks(address)
        sys.stdout.write(f"{node} {time.monotonic() - start}\n")

    start = time.monotonic()
    for at_s, *arguments in sorted(plan):
        time.sleep(max(start + at_s - time.monotonic(), 0))
        threading.Thread(target=timed, args=arguments).start()


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        serve()
    else:
        send(float(sys.argv[2]), sys.argv[3:])
