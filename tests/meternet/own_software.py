"""A fleet for `own_head_end.py`, and what that script must find in it."""

import json
import sys
from pathlib import Path

HEAD_END = sys.executable, "-P", str(Path(__file__).with_name("own_head_end.py"))

NODES = """
    ap: {kind: ap}
    meter: {kind: meter, count: 2}
    by-udp: {kind: meter, transport: udp}
    by-hdlc: {kind: meter, transport: hdlc}"""
LINKS = """
    backhaul: {between: [hes, ap], delay: 15ms}
    field: {between: [ap, meter], delay: 25ms}
    radio: {between: [ap, by-udp], delay: 45ms}
    wire: {between: [ap, by-hdlc], delay: 5ms}"""
LAST_HOPS_S = {"meter-1": 0.025, "meter-2": 0.025, "by-udp": 0.045, "by-hdlc": 0.005}


def assert_the_fleet_was_read(output, backhaul_s=0.015):
    read = json.loads(output)
    assert read.keys() == LAST_HOPS_S.keys()
    assert len({each["serial"] for each in read.values()}) == len(read)
    for meter, last_hop_s in LAST_HOPS_S.items():
        assert read[meter]["took_s"] >= 2 * (backhaul_s + last_hop_s)
