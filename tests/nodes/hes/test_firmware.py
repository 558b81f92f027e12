import asyncio
from dataclasses import replace
from itertools import pairwise

import pytest

from nodes.messages import Item, Outcome, Progress, PushFirmware, Read, Write
from nodes.meter.image_transfer import Timings
from tests.nodes.bench import (
    QUICK_HES,
    QUICK_METER,
    image_of,
    in_unhurried_loop,
    new_hes,
    outcome_of,
    reports_of,
    running_meter,
    target,
)
from tests.nodes.proxy import (
    ACTIVATE,
    BLOCK,
    CUT_ANSWER,
    CUT_REQUEST,
    INITIATE,
    PASS,
    STALL,
    VERIFY,
    at,
    at_first,
    image_method,
    proxied,
)

IMAGE, DIGEST = image_of(4000)  # Four blocks.
PUSH = PushFirmware("2.0.0", IMAGE)
IN_DOUBT = "the meter may yet run 2.0.0"


def firmware_of(meter):
    inventory = meter.inventory()
    return inventory.firmware_version, inventory.image_sha256


@pytest.mark.parametrize("security", ["none", "lls", "hls-gmac"])
@in_unhurried_loop
async def test_a_push_ends_when_the_meter_runs_the_new_version(security):
    async with running_meter(security) as meter:
        assert firmware_of(meter) == ("1.0.0", "")
        outcome = await outcome_of(new_hes(), PUSH, target(meter, security))
        assert (outcome.value, outcome.error, outcome.attempts) == ("2.0.0", "", 1)
        assert firmware_of(meter) == ("2.0.0", DIGEST)


@in_unhurried_loop
async def test_a_push_is_the_standard_sequence_and_each_request_fits_one_segment():
    async with running_meter() as meter, proxied(meter) as proxy:
        await outcome_of(new_hes(), PUSH, target(proxy))
    steps = [(apdu[0], apdu[11]) for apdu in proxy.requests if apdu[3:5] == b"\x00\x12"]
    get, action = 0xC0, 0xC3
    assert steps == [
        *[(get, 5), (get, 2), (action, INITIATE)],
        *[(action, BLOCK)] * 4,
        *[(get, 3), (action, VERIFY), (get, 7), (action, ACTIVATE)],
    ]
    assert max(map(len, proxy.frames)) == 1077 <= 1280 - 40 - 32


@pytest.mark.parametrize("version", ["2.0.0", "1.0.0"], ids=["new version", "same version"])
@pytest.mark.parametrize("fate", [CUT_REQUEST, CUT_ANSWER])
@in_unhurried_loop
async def test_a_cut_at_any_exchange_still_ends_right_and_repeats_nothing(fate, version):
    push = PushFirmware(version, IMAGE)
    # A long grace, or a stalled machine could reboot the meter before the release is counted.
    async with (
        running_meter(timings=replace(QUICK_METER, grace_s=1)) as meter,
        proxied(meter) as proxy,
    ):
        await outcome_of(new_hes(), push, target(proxy))
    assert len(proxy.requests) >= 19
    for cut in range(len(proxy.requests)):
        async with running_meter() as meter, proxied(meter, at({cut}, fate)) as proxy:
            outcome = await outcome_of(new_hes(), push, target(proxy), retries=1)
            assert (outcome.value, outcome.error) == (version, ""), cut
            assert firmware_of(meter) == (version, DIGEST), cut
        assert proxy.block_numbers() == [0, 1, 2, 3], cut
        assert len(proxy.calls(ACTIVATE)) == 1, cut


@in_unhurried_loop
async def test_a_push_resumes_through_many_cuts():
    image, digest = image_of(50 * 1024 - 32)
    cuts = at({12, 24, 36, 48}, CUT_ANSWER)
    async with running_meter() as meter, proxied(meter, cuts) as proxy:
        outcome = await outcome_of(new_hes(), PushFirmware("3", image), target(proxy), retries=4)
        assert (outcome.error, outcome.attempts) == ("", 5)
        assert firmware_of(meter) == ("3", digest)
    assert proxy.block_numbers() == list(range(50))
    assert len(proxy.calls(INITIATE)) == 1


@in_unhurried_loop
async def test_a_half_open_connection_does_not_hold_up_the_resumed_push():
    async with running_meter() as meter, proxied(meter, at_first(BLOCK, STALL)) as proxy:
        outcome = await outcome_of(new_hes(), PUSH, target(proxy), retries=3, response_timeout_s=1)
        assert outcome.error == ""
        assert outcome.attempts >= 2
    assert proxy.block_numbers() == [0, 1, 2, 3]


def pretend(result, apdu):
    """An action-response to a clear request."""
    return bytes([0xC7, 1, apdu[2], result, 0])


@in_unhurried_loop
async def test_blocks_that_the_meter_acknowledged_but_lacks_are_sent_again():
    def fate(number, apdu):
        return pretend(0, apdu) if number in (5, 7) else PASS

    async with running_meter("none") as meter, proxied(meter, fate) as proxy:
        outcome = await outcome_of(new_hes(), PUSH, target(proxy, "none"))
    assert (outcome.error, outcome.attempts) == ("", 1)
    assert proxy.block_numbers() == [0, 2, 1, 3]


@pytest.mark.parametrize(
    ("method", "error"),
    [
        (BLOCK, "the meter still lacks 4 blocks after 5 passes"),
        (VERIFY, "the meter would activate nothing, not 2.0.0 of 4032 bytes"),
        (
            ACTIVATE,
            f"activation not confirmed within 0.3 s: the meter has not rebooted; {IN_DOUBT}",
        ),
    ],
)
@in_unhurried_loop
async def test_a_meter_that_only_pretends_is_found_out(method, error):
    def fate(number, apdu):
        return pretend(0, apdu) if image_method(apdu) == method else PASS

    hes = new_hes(replace(QUICK_HES, patience_s=0.3, reboot_starts_s=0.01))
    async with running_meter("none") as meter, proxied(meter, fate) as proxy:
        assert (await outcome_of(hes, PUSH, target(proxy, "none"))).error == error
        assert firmware_of(meter) == ("1.0.0", "")


@in_unhurried_loop
async def test_a_corrupt_image_fails_at_once_and_a_good_one_like_it_succeeds():
    hes, corrupt = new_hes(), PushFirmware("2.0.0", bytes([IMAGE[0] ^ 1]) + IMAGE[1:])
    async with running_meter() as meter:
        outcome = await outcome_of(hes, corrupt, target(meter), retries=3)
        assert outcome.error == (
            "image_verify refused: other-reason, with the status image-verification-failed"
        )
        assert (outcome.value, outcome.attempts) == ("", 1)
        assert firmware_of(meter) == ("1.0.0", "")
        assert (await outcome_of(hes, PUSH, target(meter))).error == ""
        assert firmware_of(meter) == ("2.0.0", DIGEST)


@pytest.mark.parametrize("fate", [PASS, CUT_REQUEST, CUT_ANSWER])
@in_unhurried_loop
async def test_the_blocks_of_another_half_sent_image_are_never_taken_for_ours(fate):
    hes, other = new_hes(), PushFirmware("2.0.0", image_of(4000, seed=2)[0])
    async with running_meter() as meter:
        async with proxied(meter, at({7}, CUT_REQUEST)) as proxy:
            assert (await outcome_of(hes, other, target(proxy))).error
            assert proxy.block_numbers() == [0, 1]
        async with proxied(meter, at_first(INITIATE, fate)) as proxy:
            assert (await outcome_of(hes, PUSH, target(proxy), retries=1)).error == ""
        assert firmware_of(meter) == ("2.0.0", DIGEST)


@pytest.mark.parametrize("fate", [PASS, CUT_ANSWER])
@in_unhurried_loop
async def test_replacing_a_version_with_itself_waits_for_the_reboot(fate):
    hes = new_hes(replace(QUICK_HES, reboot_starts_s=0.01))
    async with (
        running_meter(timings=Timings(grace_s=0.4, boot_s=0.1)) as meter,
        proxied(meter, at_first(ACTIVATE, fate)) as proxy,
    ):
        outcome = await outcome_of(hes, PushFirmware("1.0.0", IMAGE), target(proxy), retries=1)
        assert (outcome.error, outcome.attempts) == ("", 1 if fate == PASS else 2)
        assert firmware_of(meter) == ("1.0.0", DIGEST)


@in_unhurried_loop
async def test_a_meter_that_takes_time_to_verify_and_install_is_waited_for():
    slow = replace(QUICK_METER, verify_s=0.2, install_s=0.2)
    hes = new_hes(replace(QUICK_HES, reboot_starts_s=0.01))
    async with running_meter(timings=slow) as meter:
        outcome = await outcome_of(hes, PushFirmware("2.0.0", IMAGE[:-1]), target(meter))
        assert outcome.error == "image_verify ended with the status image-verification-failed"
        outcome = await outcome_of(hes, PUSH, target(meter))
        assert (outcome.error, outcome.attempts) == ("", 1)
        assert outcome.finished_at - outcome.started_at >= 0.4
        assert firmware_of(meter) == ("2.0.0", DIGEST)


@in_unhurried_loop
async def test_a_meter_that_never_comes_back_fails_without_a_second_push():
    hes = new_hes(replace(QUICK_HES, patience_s=0.2))
    async with running_meter(timings=Timings(grace_s=0.05, boot_s=600)) as meter:
        outcome = await outcome_of(hes, PUSH, target(meter), retries=1)
    assert outcome.error == (
        f"activation not confirmed within 0.2 s: cannot connect: connection refused; {IN_DOUBT}"
    )
    assert outcome.attempts == 2


@in_unhurried_loop
async def test_attempts_shorter_than_the_pause_for_the_reboot_still_see_the_new_version():
    hes = new_hes(replace(QUICK_HES, first_poll_s=600))
    async with running_meter() as meter:
        outcome = await outcome_of(hes, PUSH, target(meter), timeout_s=0.5, retries=20)
    assert (outcome.value, outcome.error) == ("2.0.0", "")
    assert outcome.attempts > 1


@pytest.mark.parametrize(
    ("method", "error"),
    [
        (VERIFY, "no answer to image_verify: connection closed by peer"),
        (ACTIVATE, f"no answer to image_activate: connection closed by peer; {IN_DOUBT}"),
    ],
)
@in_unhurried_loop
async def test_a_push_that_is_given_up_says_whether_the_meter_may_run_the_image(method, error):
    async with running_meter() as meter, proxied(meter, at_first(method, CUT_ANSWER)) as proxy:
        assert (await outcome_of(new_hes(), PUSH, target(proxy))).error == error


@in_unhurried_loop
async def test_refusals_at_the_start_say_why():
    hes = new_hes()
    async with running_meter() as meter:
        huge = PushFirmware("2", bytes(16 * 1024 * 1024 + 33))
        assert (await outcome_of(hes, huge, target(meter))).error == (
            "image_transfer_initiate refused: other-reason, "
            "for an image of 16777249 bytes with an identifier of 1"
        )
        await outcome_of(hes, Write(Item("image_transfer_enabled"), "false"), target(meter))
        outcome = await outcome_of(hes, PUSH, target(meter))
        assert outcome.error == "image transfer is disabled on the meter"


@in_unhurried_loop
async def test_progress_rises_to_one_without_a_flood():
    async with running_meter() as meter:
        push = PushFirmware("2", image_of(500 * 1024)[0])
        *progress, outcome = await reports_of(new_hes(), push, target(meter))
    assert isinstance(outcome, Outcome)
    assert all(isinstance(each, Progress) for each in progress)
    assert {each.started_at for each in progress} == {outcome.started_at}
    assert (progress[0].done, progress[-1].done) == (0, 1)
    assert all(a.done < b.done for a, b in pairwise(progress))
    assert 40 <= len(progress) <= 52 + 2 * (outcome.finished_at - outcome.started_at)


@in_unhurried_loop
async def test_jobs_that_meet_on_one_meter_do_not_disturb_each_other():
    hes = new_hes()
    (first, _), (second, digest) = image_of(200_000), image_of(3000)
    async with running_meter(timings=Timings(grace_s=1, boot_s=0.02)) as meter:
        operations = [PushFirmware("2", first), PushFirmware("3", second)]
        operations += [Read(Item("0.0.96.1.9.255"))] * 3
        outcomes = await asyncio.gather(*(outcome_of(hes, o, target(meter)) for o in operations))
        assert [outcome.error for outcome in outcomes] == [""] * 5
        assert firmware_of(meter) == ("3", digest)
