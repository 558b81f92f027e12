"""Our meter on a thread of its own, for tests that block."""

import asyncio
import threading
from contextlib import contextmanager

from tests.nodes.bench import running_meter

SCHEMES = {"tcp": "dlms", "udp": "dlms+udp", "hdlc": "dlms+hdlc"}
OTHER_SCHEMES = {"iec62056-21": "iec", "c12.18": "c1218", "c12.22": "c1222"}
KEYS = {
    "encryption_key": "000102030405060708090A0B0C0D0E0F",
    "authentication_key": "D0D1D2D3D4D5D6D7D8D9DADBDCDDDEDF",
}


@contextmanager
def served(transport="tcp", host="127.0.0.1", **settings):
    """Gives the meter's URL."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    running = running_meter(transport=transport, address=host.strip("[]"), **settings)

    def run(work):
        return asyncio.run_coroutine_threadsafe(work, loop).result(60)

    thread.start()
    try:
        meter = run(running.__aenter__())
        try:
            if scheme := OTHER_SCHEMES.get(settings.get("protocol")):
                layer = "+udp" if transport == "udp" else ""
                yield f"{scheme}{layer}://{meter.serial_port or f'{host}:{meter.port}'}"
            elif transport == "serial":
                yield f"dlms+hdlc://{meter.serial_port}"
            else:
                yield f"{SCHEMES[transport]}://{host}:{meter.port}"
        finally:
            run(running.__aexit__(None, None, None))
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
