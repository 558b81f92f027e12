"""termineter logs in to a running meter, and interprets its tables with its own classes."""

import asyncio
import struct
from contextlib import contextmanager

import pytest
from c1218.connection import Connection
from c1218.errors import C1218ReadTableError
from c1219.access.general import C1219GeneralAccess
from c1219.access.log import C1219LogAccess
from c1219.access.security import C1219SecurityAccess
from c1219.constants import C1219_EVENT_CODES, C1219_METER_MODE_NAMES
from c1219.data import format_ltime

from tests.nodes.bench import LOOPBACK, in_loop, running_meter


@contextmanager
def logged_in(port):
    connection = Connection(f"socket://{LOOPBACK}:{port}", enable_cache=False)
    connection.serial_h.timeout = 30
    try:
        assert connection.start()
        assert connection.login("tester", 77, "0" * 20)
        yield connection
    finally:
        connection.close()


def interpret(port):
    with logged_in(port) as connection:
        general = C1219GeneralAccess(connection)
        assert (general.manufacturer, general.ed_model) == ("MNT", "meternet")
        assert (general.mfg_serial_no, general.fw_version_no) == ("SN-42", 1)
        assert (general.nameplate_type, general.char_format) == ("Electric", "ISO/IEC 646 (7-bit)")
        assert (general.ed_mode, general.std_status) == (C1219_METER_MODE_NAMES["METERING"], 0)
        assert (general.std_proc_used, general.mfg_tbls_used) == ([9, 10], [1])
        assert {0, 1, 12, 52, 64, 76} <= set(general.std_tbls_used)

        assert general.set_device_id("Depot 4") == 0
        assert C1219GeneralAccess(connection).device_id == "Depot 4"
        set_time = bytes((3, 31, 1, 2, 13, 14, 15, 0))
        assert connection.run_procedure(10, False, set_time) == (0, b"")
        assert format_ltime("<", 2, connection.get_table_data(52)).startswith("JAN 2 2031 13:")
        assert connection.run_procedure(9, False, b"\1") == (0, b"")
        assert connection.run_procedure(3, False, b"") == (6, b"")

        log = C1219LogAccess(connection)
        assert (log.nbr_history_entries, log.nbr_event_entries) == (32, 500)
        assert [
            (x["User ID"], C1219_EVENT_CODES[x["Procedure Number"]], x["Arguments"])
            for x in log.logs[:4]
        ] == [
            (77, "Table Written To", struct.pack("<H", 5)),
            (77, "Procedure Invoked", struct.pack("<H", 10)),
            (77, "Procedure Invoked", struct.pack("<H", 9)),
            (0, "No Event", bytes(2)),
        ]
        assert log.logs[2]["Time"].startswith("JAN 2 2031 13:")

        with pytest.raises(C1218ReadTableError, match="42"):  # The meter gives out no passwords.
            C1219SecurityAccess(connection)


@in_loop
async def test_termineter_interprets_the_tables_and_runs_the_procedures():
    declared = "TABLE MT1 T = PACKED RECORD X : UINT8; END;"
    async with running_meter(protocol="c12.18", serial_number="SN-42", tables=declared) as meter:
        assert meter.model.metering.maximum_demand().watts > 0
        await asyncio.to_thread(interpret, meter.port)
        assert meter.model.metering.maximum_demand().watts == 0
