from asyncio import sleep
from dataclasses import replace

import pytest

from nodes.messages.stations import Generator
from protocols.ocpp import times
from tests.nodes.charger.bench import TWO, VERSIONS, booted, in_virtual_time

STEADY = Generator(True, duration_s=(20, 20), delay_s=(10, 10), stop_after_s=95)
TAGS = ("A", "B", "C")


def ended(bench):
    return [each for each in bench.told if each.stopped]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("requires_authorize", [False, True])
@in_virtual_time
async def test_it_charges_in_rounds_until_its_time_is_up(bench, version, requires_authorize):
    await bench.boot(version, generator=replace(STEADY, requires_authorize=requires_authorize))
    await sleep(300)
    assert bench.stops() == [("Local", 20)] * 3
    assert len(bench.sent("Authorize")) == 3 * requires_authorize


@pytest.mark.parametrize(
    ("distribution", "tags"), [("round-robin", "ABCABC"), ("connector-affinity", "ABABAB")]
)
@in_virtual_time
async def test_tags_are_dealt_out_by_their_distribution(bench, distribution, tags):
    generator = replace(STEADY, tag_distribution=distribution)
    await bench.boot(connectors=TWO, id_tags=TAGS, generator=generator)
    await sleep(300)
    dealt = "".join(each["idTag"] for each in bench.sent("StartTransaction"))
    assert [set(dealt[at : at + 2]) for at in (0, 2, 4)] == [
        set(tags[at : at + 2]) for at in (0, 2, 4)
    ]


def test_a_seed_decides_its_draws_within_their_ranges():
    generator = Generator(True, (10, 20), (5, 10), 0.5, 600, tag_distribution="random")

    @in_virtual_time
    async def run(bench, seed, into):
        config = bench.config(generator=generator, id_tags=TAGS)
        await bench.switch_on(replace(config, identity=replace(config.identity, seed=seed)))
        await sleep(700)
        into += ended(bench)

    first, again, other = [], [], []
    for seed, into in ((1, first), (1, again), (2, other)):
        run(seed, into)
    assert first == again != other
    assert {each.id_tag for each in first} == set(TAGS)
    assert all(
        9.99 < times.from_text(t.stopped) - times.from_text(t.started) < 20.01 for t in first
    )
    # A round takes 7.5 s and half of 15 s on average: 40 rounds, and a start in every other one.
    assert 14 <= len(first) <= 24


@pytest.mark.parametrize(("allowed", "charges"), [(True, 3), (False, 0)])
@in_virtual_time
async def test_it_goes_on_offline_under_the_authorization_keys(bench, allowed, charges):
    await bench.boot(generator=STEADY, keys={"LocalAuthorizeOffline": allowed})
    await bench.cut()
    await sleep(200)
    await bench.mend()
    assert bench.stops() == [("Local", 20)] * charges


@in_virtual_time
async def test_it_waits_until_the_station_is_first_accepted(bench):
    bench.script["BootNotification"].append(booted("Pending", 500))
    await bench.switch_on(bench.config(generator=STEADY))
    await sleep(499)
    assert not bench.told
    await sleep(200)
    assert len(bench.stops()) == 3


@pytest.mark.parametrize(
    ("is_absolute", "persists", "tags"),
    [(True, True, "ABC"), (False, True, "ABCAB"), (True, False, "ABABC")],
)
@in_virtual_time
async def test_its_progress_and_an_absolute_stop_outlast_a_restart(
    bench, tmp_path, is_absolute, persists, tags
):
    generator = replace(STEADY, stop_is_absolute=is_absolute, persists=persists)
    charger = await bench.boot(generator=generator, id_tags=TAGS, state=tmp_path)
    await sleep(65)
    await charger.stop()
    bench.is_down = True
    await bench.switch_on(charger.config)
    await sleep(300)
    assert "".join(each.id_tag for each in ended(bench)) == tags
