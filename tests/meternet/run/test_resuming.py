"""A firmware push goes on after an outage and a restart, and the capture shows it."""

import hashlib
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import pytest
from scapy.layers.inet6 import TCP, IPv6
from scapy.utils import rdpcap

from meternet.decode.decoder import Decoder
from meternet.spec.load import load_scenario
from tests.meternet.harness import ROOT
from tests.nodes.proxy import BLOCK, INITIATE, image_method

SCENARIO = ROOT / "scenarios/firmware_outage.yaml"
METERS = [f"meter-{n}" for n in range(1, 5)]
BLOCKS = 33  # 32 KiB and the digest
TRANSPORTS = ("tcp", "udp", "hdlc")

# Sending the blocks lasts from about 1 s until after 5 s. Only `patient` outwaits each break.
BREAKS = """
topology:
  nodes:
    hes: {kind: hes}
    ap: {kind: ap}
    tcp: {kind: meter, count: 3, transport: tcp}
    udp: {kind: meter, count: 3, transport: udp}
    hdlc: {kind: meter, count: 3, transport: hdlc}
  links:
    backhaul: {between: [hes, ap], delay: 70ms}
    to-tcp: {between: [ap, tcp]}
    to-udp: {between: [ap, udp]}
    to-hdlc: {between: [ap, hdlc]}
steps:
  - parallel:
      - {name: patient, firmware_push: {size: 30KiB}, targets: [tcp-1, udp-1, hdlc-1],
         retries: 0, response_timeout: 60s}
      - {name: hasty, firmware_push: {size: 30KiB}, targets: [tcp-2, udp-2, hdlc-2],
         retries: 20, response_timeout: 1s}
      - {name: restarted, firmware_push: {size: 30KiB}, targets: [tcp-3, udp-3, hdlc-3],
         retries: 20, response_timeout: 3s}
events:
  - {at: 3s, link: backhaul, down: 1500ms}
  - {at: 3500ms, node: [tcp-3, udp-3, hdlc-3], restart: 200ms}
  - {at: 7s, node: ap, restart: 500ms}
"""


class Request(NamedTuple):
    """A call of the Image transfer object. `port` tells one connection from another."""

    at: float
    port: int
    method: int
    block: int


@pytest.fixture(scope="module")
def runs(module_meternet):
    """Both mostly wait, so they run side by side."""
    return module_meternet.start(SCENARIO), module_meternet.start(BREAKS)


@pytest.fixture(scope="module")
def run(runs):
    return runs[0].wait(0)


@pytest.fixture(scope="module")
def field(run):
    return rdpcap(str(run.out / "capture/field.pcapng"))


def requests_to(address, packets):
    """Each is one segment. Those that TCP sent again count once."""
    found = {}
    for packet in packets:
        segment = packet[TCP]
        apdu = bytes(segment.payload)[8:]
        if packet[IPv6].dst == address and (method := image_method(apdu)):
            request = Request(
                float(packet.time), segment.sport, method, int.from_bytes(apdu[16:20])
            )
            found.setdefault((segment.sport, segment.seq), request)
    return list(found.values())


def test_every_meter_ends_with_the_whole_image(run):
    digest = hashlib.sha256(load_scenario(SCENARIO).steps[0].operation.image[:-32]).hexdigest()
    assert [run.inventory[name]["image_sha256"] for name in METERS] == [digest] * 4


@pytest.mark.parametrize("name", METERS)
def test_each_new_connection_goes_on_at_the_block_where_the_last_one_stopped(run, field, name):
    requests = requests_to(run.inventory[name]["address"], field)
    blocks = [request for request in requests if request.method == BLOCK]
    assert Counter(request.method for request in requests)[INITIATE] == 1
    assert (blocks[0].block, blocks[-1].block) == (0, BLOCKS - 1)
    assert blocks[0].port != blocks[-1].port
    for last, following in pairwise(blocks):
        # Only a block that was on its way at a break may be needed again.
        steps = (1,) if last.port == following.port else (0, 1)
        assert following.block - last.block in steps


def test_the_restarted_meter_kept_the_blocks_that_it_had(run, field):
    log = (run.out / "logs/meter-3.log").read_text()
    first_life, second_life = log.split("the power has failed")
    assert "receiving image" in first_life
    assert "receiving image" not in second_life
    assert "verified image 2.0.0" in second_life


def test_the_capture_marks_what_the_outage_lost(run):
    lost = [p for p in rdpcap(str(run.out / "capture/backhaul.pcapng")) if p.comments]
    assert len(lost) >= len(METERS)
    assert max(p.time for p in lost) - min(p.time for p in lost) < 3.5


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_decode_rebuilds_the_images_of_transfers_that_were_broken_off(runs, transport):
    run = runs[1].wait(0)
    lines = Decoder(run.out / f"capture/to-{transport}.pcapng")
    found = [(x.details["meter"], x.details["image_sha256"]) for x in lines if x.kind == "image"]
    names = [f"{transport}-{n}" for n in (1, 2, 3)]
    assert sorted(found) == [(name, run.inventory[name]["image_sha256"]) for name in names]


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_each_transport_rides_out_short_breaks_and_resumes_after_long_ones(runs, transport):
    run = runs[1].wait(0)
    attempts = {row["target"]: int(row["attempts"]) for row in run.operations}
    patient, hasty, restarted = names = [f"{transport}-{n}" for n in (1, 2, 3)]
    assert attempts[patient] == 1
    assert min(attempts[hasty], attempts[restarted]) > 1
    assert len({run.inventory[name]["image_sha256"] for name in names} - {""}) == 3
    for name in names:
        assert (run.out / f"logs/{name}.log").read_text().count("receiving image") == 1
