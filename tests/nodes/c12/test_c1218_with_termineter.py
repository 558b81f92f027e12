"""termineter as the client of our C12.18 meter."""

import asyncio

import pytest
from c1218.connection import Connection
from c1218.errors import C1218ReadTableError

from tests.nodes.bench import LOOPBACK, in_loop, running_meter
from tests.nodes.c12.sessions import UTILITY


def visit(device):
    connection = Connection(device, enable_cache=False)
    connection.serial_h.timeout = 20
    try:
        assert connection.start()
        assert not connection.login("meternet", 2, "wrong")
        with pytest.raises(C1218ReadTableError) as refusal:
            connection.get_table_data(6)
        assert refusal.value.code == 3
        assert connection.stop()

        assert connection.start()
        assert connection.login("meternet", 2, "0" * 20)
        connection.set_table_data(6, UTILITY)
        connection.set_table_data(6, b"new", offset=5)
        assert connection.get_table_data(6) == UTILITY[:5] + b"new" + UTILITY[8:]
        assert connection.get_table_data(6, octetcount=3, offset=5) == b"new"
        assert connection.get_table_data(1)[16:].rstrip() == b"12345"
        # Two packets of 512 bytes.
        assert len(connection.get_table_data(64, octetcount=1004, offset=0)) == 1004
        assert connection.logoff()
    finally:
        connection.serial_h.close()


@pytest.mark.parametrize("carrier", ["tcp", "serial"])
@in_loop
async def test_termineter_logs_in_reads_and_writes(carrier):
    async with running_meter(protocol="c12.18", transport=carrier, serial_number="12345") as meter:
        await asyncio.to_thread(visit, meter.serial_port or f"socket://{LOOPBACK}:{meter.port}")
