"""The nodes' multicast on the testbed's own devices."""

import json
import sys
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-P", str(Path(__file__).with_name("broadcast_node.py"))]
PARTS = [
    {"name": node, "exec": {"node": node, "command": COMMAND}, "timeout": "60s"}
    for node in ("hes", "ap", "station")
]
SCENARIO = f"""
topology:
  nodes: {{hes: {{kind: host}}, ap: {{kind: ap}}, station: {{kind: host, count: 2}}}}
  links:
    backhaul: {{between: [hes, ap]}}
    field: {{between: [ap, station], medium: shared, mtu: 1280}}
steps: {json.dumps([{"parallel": PARTS}])}
"""


@pytest.mark.parametrize("ip", ["v6", "v4"])
def test_each_block_is_one_packet_that_all_meters_hear_and_nothing_else_is_sent(meternet, ip):
    run = meternet.run(SCENARIO, "--set", f"topology.ip={ip}")
    printed = sorted((row["step"], row["value"].strip()) for row in run.operations)
    assert printed == [("ap", "0"), ("hes", ""), ("station", "1" * 20), ("station", "1" * 20)]
    assert run.summary["links"]["field"]["packets"] == 20
    assert run.summary["links"]["backhaul"]["packets"] == 10
