"""Power fails at a meter or at the HES, at every point of a firmware push."""

import asyncio
import random
import re
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from nodes.messages import (
    Identity,
    Item,
    MeterConfig,
    Outcome,
    PushFirmware,
    Read,
    ReadProfile,
    SwitchRelay,
    SyncClock,
    Target,
    Write,
)
from nodes.meter.image_transfer import ImageTransfer, Timings
from nodes.meter.ports import Host
from nodes.meter.program import Meter
from tests.nodes.bench import (
    QUICK_HES,
    image_of,
    in_unhurried_loop,
    job,
    new_hes,
    outcome_of,
    running_meter,
    target,
    until,
)
from tests.nodes.meter.rig import events
from tests.nodes.proxy import PASS, STALL, proxied

IMAGE, DIGEST = image_of(4000)  # Four blocks.
TRANSPORTS = ("tcp", "udp", "hdlc")
PROMPT = Timings(grace_s=0.1, boot_s=0.1)
SLOW = replace(PROMPT, verify_s=0.1, install_s=0.1)
POWER_DOWN, ACTIVATED = 1, 18
LOST = "the HES lost power"


class Site:
    """A meter that loses power at chosen requests, `before` or `after` it has carried them out.

    It has a loopback address of its own, so nobody takes its port while it is off.
    """

    def __init__(self, number, folder, transport, security, timings, before=(), after=()):
        identity = Identity(f"meter-{number}", number, f"127.0.4.{number}", 7)
        self.config = MeterConfig(
            identity,
            security,
            0,
            transport,
            capture_period_s=86_400,
            state=folder / identity.name,
            stores_at_power_loss=True,
        )
        self.timings, self.before, self.after = timings, before, after
        self.requests = self.failures = 0
        self.calls = []
        self.restart = None

    @property
    def is_off(self):
        return self.restart is not None and not self.restart.done()

    async def start(self):
        self.meter = Meter(self.config, self.timings)
        await self.meter.start()
        self.config = replace(self.config, port=self.meter.port)

    def cut(self):
        if not self.is_off:
            self.failures += 1
            self.restart = asyncio.create_task(self._restart())

    async def _restart(self):
        self.meter.lose_power()
        await self.meter.stop()
        await asyncio.sleep(0.03)
        await self.start()

    def respond(self, carry_out):
        self.requests += 1
        if self.requests in self.before:
            self.cut()
        answers = [] if self.is_off else carry_out()
        if self.requests in self.after:
            self.cut()
        return [] if self.is_off else answers


@pytest.fixture
def sites(monkeypatch):
    """Sites by their number. Each one's `calls` get "initiate" and the numbers of blocks."""
    sites, serving = {}, []
    respond = Host.respond

    def through_the_site(host, *request):
        serving[:] = [sites[host.config.identity.number]]
        return serving[0].respond(lambda: respond(host, *request))

    def note(name, what):
        method = getattr(ImageTransfer, name)

        def noted(transfer, parameter):
            method(transfer, parameter)
            serving[0].calls.append(what(parameter))

        monkeypatch.setattr(ImageTransfer, name, noted)

    monkeypatch.setattr(Host, "respond", through_the_site)
    note("image_transfer_initiate", lambda header: "initiate")
    note("image_block_transfer", lambda block: block[0])
    return sites


async def work_on(site, operation, cut_after_s=(), last_counter=None):
    """The outcome, and the meter's firmware at that moment."""
    await site.start()
    site.meter.model.device.accounts[1].guard.last = last_counter
    config, loop = site.config, asyncio.get_running_loop()
    to = Target("meter", config.identity.address, config.security, config.port, config.transport)
    timers = [loop.call_later(delay_s, site.cut) for delay_s in cut_after_s]
    hes = new_hes(replace(QUICK_HES, reboot_starts_s=0.3))
    try:
        outcome = await outcome_of(hes, operation, to, retries=100)
        inventory = site.meter.inventory()
    finally:
        for timer in timers:
            timer.cancel()
        if site.restart:
            await site.restart
        await site.meter.stop()
    await site.meter.run()
    return outcome, (inventory.firmware_version, inventory.image_sha256)


async def check_push(site, version, **settings):
    outcome, firmware = await work_on(site, PushFirmware(version, IMAGE), **settings)
    where = site.config.security, site.before, site.after, version, settings
    assert (outcome.value, outcome.error, firmware) == (version, "", (version, DIGEST)), where
    # An initiate whose answer was lost is made again, and then no block has been sent yet.
    assert site.calls[-5:] == ["initiate", 0, 1, 2, 3], where
    assert set(site.calls[:-5]) <= {"initiate"}, where
    log = events(site.meter.model)
    assert (log.count(ACTIVATED), log.count(POWER_DOWN)) == (1, site.failures), where


@pytest.mark.parametrize("security", ["none", "hls-gmac"])
@pytest.mark.parametrize("transport", TRANSPORTS)
@in_unhurried_loop
async def test_a_push_resumes_whichever_request_the_power_fails_at(
    sites, tmp_path, transport, security
):
    rng = random.Random(f"{transport}/{security}")
    sites[1] = Site(1, tmp_path, transport, security, PROMPT)
    await check_push(sites[1], "2.0.0")
    # The association, 3 to initiate, 4 blocks, 5 to activate, and 4 around the reboot.
    requests = 17 if security == "none" else 19
    assert sites[1].requests >= requests
    pushes = []
    for request in range(1, requests + 1):
        for side in ("before", "after"):
            number, timings = len(sites) + 1, rng.choice([PROMPT, SLOW])
            site = Site(number, tmp_path, transport, security, timings, **{side: [request]})
            sites[number] = site
            pushes.append(check_push(site, rng.choice(["2.0.0", "1.0.0"])))
    await asyncio.gather(*pushes)
    assert [site.failures for site in sites.values()] == [0] + [1] * 2 * requests


@pytest.mark.parametrize("transport", TRANSPORTS)
@in_unhurried_loop
async def test_a_push_resumes_through_several_failures_at_any_moment(sites, tmp_path, transport):
    rng, pushes = random.Random(transport), []
    for number in range(1, 25):
        requests = rng.sample(range(1, 30), 2), rng.sample(range(1, 30), 2)
        settings = rng.choice(["none", "lls", "hls-gmac"]), rng.choice([PROMPT, SLOW])
        sites[number] = site = Site(number, tmp_path, transport, *settings, *requests)
        moments = [rng.uniform(0, 2) for _ in range(3)]
        pushes.append(check_push(site, rng.choice(["2.0.0", "1.0.0"]), cut_after_s=moments))
    await asyncio.gather(*pushes)
    assert sum(site.failures for site in sites.values()) > 2 * len(sites)


@in_unhurried_loop
async def test_a_corrupt_image_fails_whenever_the_power_does(sites, tmp_path):
    for request in range(1, 15):
        timings = SLOW if request % 2 else PROMPT
        sites[request] = Site(request, tmp_path, "tcp", "hls-gmac", timings, after=[request])
    pushes = (work_on(site, PushFirmware("2.0.0", b"x" + IMAGE)) for site in sites.values())
    for outcome, firmware in await asyncio.gather(*pushes):
        assert outcome.error.startswith("image_verify")
        assert firmware == ("1.0.0", "")


@pytest.mark.parametrize(
    ("operation", "last_counter", "value"),
    [
        (Read(Item("serial_number")), 500, r"MNT000000\d\d"),
        (Read(Item("energy")), None, r"\d+ Wh"),
        (Write(Item("serial_number"), "new"), None, ""),
        (SwitchRelay(False), None, "disconnected"),
        (ReadProfile(entries=(1, 2)), None, "2"),
        (SyncClock(), None, ".+"),
    ],
    ids=["counter ahead", "register", "write", "relay", "profile", "clock"],
)
@in_unhurried_loop
async def test_any_operation_gets_past_a_restart_that_udp_gives_no_sign_of(
    sites, tmp_path, operation, last_counter, value
):
    for request in range(1, 8 if last_counter else 5):
        for side in ("before", "after"):
            number = len(sites) + 1
            sites[number] = Site(number, tmp_path, "udp", "hls-gmac", PROMPT, **{side: [request]})
    work = (work_on(site, operation, last_counter=last_counter) for site in sites.values())
    for site, (outcome, _) in zip(sites.values(), await asyncio.gather(*work), strict=True):
        assert (outcome.error, site.failures) == ("", 1), (site.before, site.after)
        assert re.fullmatch(value, outcome.value)


@asynccontextmanager
async def stalled_at(meter, request, operation, targets=1):
    """A HES that waits for the answer to that request, and its outcomes so far."""
    hes, outcomes = new_hes(), []

    def report(news):
        if isinstance(news, Outcome):
            outcomes.append(news)

    async with proxied(meter, lambda number, _: STALL if number == request else PASS) as proxy:
        all_of = (target(proxy, name=f"meter-{n}") for n in range(targets))
        work = asyncio.create_task(hes.carry_out(job(operation, *all_of, concurrency=1), report))
        await until(lambda: len(proxy.requests) > request)
        yield hes, outcomes
        work.cancel()
        await asyncio.wait([work])


@pytest.mark.parametrize(
    ("request_number", "value", "error"),
    [
        (0, "", LOST),
        (2, "", f"{LOST}; the relay may have switched"),
        (4, "disconnected", ""),
    ],
    ids=["associating", "switching", "releasing"],
)
@in_unhurried_loop
async def test_a_hes_that_loses_power_tells_what_it_knew(request_number, value, error):
    async with (
        running_meter() as meter,
        stalled_at(meter, request_number, SwitchRelay(False), targets=2) as (hes, outcomes),
    ):
        hes.lose_power()
    assert [(o.target, o.value, o.error) for o in outcomes] == [("meter-0", value, error)]


@in_unhurried_loop
async def test_a_new_hes_can_push_whichever_request_the_last_one_ended_at():
    push = PushFirmware("2.0.0", IMAGE)

    async def check(request):
        async with running_meter(timings=PROMPT) as meter:
            async with stalled_at(meter, request, push) as (hes, outcomes):
                hes.lose_power()
            assert outcomes[0].error.startswith(LOST), request
            assert outcomes[0].error.endswith("may yet run 2.0.0") == (request >= 13), request
            hes = new_hes()
            assert (await outcome_of(hes, push, target(meter), retries=100)).error == "", request
            version = await outcome_of(hes, Read(Item("firmware_version")), target(meter))
            assert (version.value, meter.inventory().image_sha256) == ("2.0.0", DIGEST), request

    for request in range(14):
        await check(request)
