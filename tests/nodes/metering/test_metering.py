"""The metering on its own, as a protocol other than DLMS would use it."""

import ast
import struct
from pathlib import Path

import nodes.metering
from nodes.metering.load import Load
from nodes.metering.metering import Metering
from nodes.metering.recorder import Recorder
from tests.nodes.meter.rig import Host, new_model, rows


def test_the_package_imports_no_protocol():
    for path in Path(nodes.metering.__file__).parent.glob("*.py"):
        imports = (
            x for x in ast.walk(ast.parse(path.read_text())) if isinstance(x, ast.ImportFrom)
        )
        assert not [x.module for x in imports if x.module.startswith(("protocols", "nodes.meter."))]


def test_another_protocol_gets_the_profile_of_a_dlms_meter_that_started_earlier(monkeypatch):
    host = Host(monkeypatch)
    dlms = new_model(number=3, seed=7, consumption="solar")
    host.wait(5000)
    metering = Metering(Load("solar", "7/3"))

    def sample():
        energy = (total // 1000 for total in metering.energy())
        return struct.pack(">d3I", metering.now().clock_s, *energy)

    recorded = [struct.unpack(">d3I", row) for row in Recorder(metering, sample, 900, 100).rows()]
    assert recorded == [(row.time.timestamp(), *row[2:]) for row in rows(dlms)[-100:]]
