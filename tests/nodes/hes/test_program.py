import asyncio
import re
import socket
from contextlib import AsyncExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from nodes.messages import Item, Outcome, Read, SwitchRelay, Target, Write
from protocols.dlms.security import MAX_COUNTER, Keys
from tests.nodes import gurux
from tests.nodes.bench import (
    LOOPBACK,
    in_loop,
    in_unhurried_loop,
    new_hes,
    outcome_of,
    reports_of,
    running_meter,
    target,
)
from tests.nodes.proxy import CUT_ANSWER, CUT_REQUEST, PASS, STALL, at, proxied

VERSION = Read(Item("firmware_version"))
GET, RELEASE = 2, 3  # The exchanges of a read under HLS-GMAC follow the AARQ and the challenge.


@contextmanager
def bound_port(backlog=None):
    """A port of ours that refuses connections, or with a backlog takes them and says nothing."""
    with socket.socket() as holder:
        holder.bind((LOOPBACK, 0))
        if backlog is not None:
            holder.listen(backlog)
        yield SimpleNamespace(port=holder.getsockname()[1])


@pytest.mark.parametrize(
    ("item", "value"),
    [
        (Item("serial_number"), "MNT00000012"),
        (Item("0-0:96.1.0*255"), "MNT00000012"),
        (Item("logical_device_name"), "MNT0000000000012"),
        (Item("firmware_version"), "1.0.0"),
        (Item("relay"), "connected"),
        (Item("relay", attribute=4), "2"),
        (Item("0.0.96.3.10.255"), "true"),
        (Item("0.0.44.0.0.255"), "1024"),
        (Item("image_transfer_status"), "image-transfer-not-initiated"),
        (Item("clock", attribute=1), "0.0.1.0.0.255"),
        (Item("clock", attribute=5), "*-*-*T*:*:*"),
    ],
)
@in_loop
async def test_a_read_gives_text(item, value):
    async with running_meter(number=12) as meter:
        outcome = await outcome_of(new_hes(), Read(item), target(meter))
    assert (outcome.value, outcome.error, outcome.attempts) == (value, "", 1)


@in_loop
async def test_payloads_are_hex_and_follow_from_the_seed():
    async def payload(seed):
        async with running_meter(seed=seed) as meter:
            return (await outcome_of(new_hes(), Read(Item("0.0.96.1.9.255")), target(meter))).value

    assert re.fullmatch("[0-9a-f]{40960}", await payload(1))
    assert await payload(1) == await payload(1) != await payload(2)


@in_loop
async def test_the_clock_reads_as_iso_8601_and_runs_on_from_what_is_written():
    hes, clock = new_hes(), Item("clock")
    async with running_meter() as meter:
        before = datetime.fromisoformat((await outcome_of(hes, Read(clock), target(meter))).value)
        assert abs((before - datetime.now(UTC)).total_seconds()) < 30
        await outcome_of(hes, Write(clock, "2031-05-06T14:00:00+02:00"), target(meter))
        assert (await outcome_of(hes, Read(clock), target(meter))).value[:16] == "2031-05-06T12:00"


@pytest.mark.parametrize(
    ("written", "read"),
    [("Zähler 7", "Zähler 7"), ("", ""), (b"\x00\xff", "00ff"), ("x" * 65_536, "x" * 65_536)],
    ids=["text", "empty", "bytes", "longest"],
)
@in_loop
async def test_what_is_written_is_read_back(written, read):
    hes, item = new_hes(), Item("0.0.96.1.4.255")
    async with running_meter() as meter:
        assert (await outcome_of(hes, Write(item, written), target(meter))).error == ""
        assert (await outcome_of(hes, Read(item), target(meter))).value == read


@in_loop
async def test_the_relay_can_be_switched_to_the_state_that_it_has():
    hes = new_hes()
    async with running_meter() as meter:
        for state in "connected", "disconnected", "disconnected", "connected":
            outcome = await outcome_of(hes, SwitchRelay(state == "connected"), target(meter))
            assert (outcome.value, outcome.error, meter.inventory().relay) == (state, "", state)


@in_loop
async def test_a_reconnection_that_leaves_the_supply_off_is_a_failure():
    hes = new_hes()
    async with running_meter() as meter:
        await outcome_of(hes, Write(Item("relay", attribute=4), "1"), target(meter))
        await outcome_of(hes, SwitchRelay(False), target(meter))
        outcome = await outcome_of(hes, SwitchRelay(True), target(meter))
    assert outcome.error == "remote_reconnect left the relay ready-for-reconnection"


@pytest.mark.parametrize(
    ("operation", "error"),
    [
        (Read(Item("1.2.3.4.5.6")), "the read of 1.2.3.4.5.6 refused: object-undefined"),
        (Write(Item("1.2.3.4.5.6"), "1"), "object-undefined"),
        (Read(Item("clock", class_id=3)), "object-class-inconsistent"),
        (Read(Item("0.0.40.0.0.255", attribute=7)), "read-write-denied"),
        (Write(Item("firmware_version"), "9"), "read-write-denied"),
        (Write(Item("clock"), b"soon"), "type-unmatched"),
        (Write(Item("serial_number"), bytes(200_000)), "long-set-aborted"),
        (Read(Item("clok")), "did you mean 'clock'?"),
    ],
)
@in_loop
async def test_a_definite_refusal_is_named_and_not_retried(operation, error):
    async with running_meter() as meter:
        outcome = await outcome_of(new_hes(), operation, target(meter), retries=3)
    assert outcome.error.endswith(error)
    assert outcome.attempts == 1


@in_loop
async def test_too_little_security_is_refused_by_name():
    async with running_meter("lls") as meter:
        outcome = await outcome_of(new_hes(), VERSION, target(meter, "none"), retries=3)
    assert (outcome.attempts, outcome.error) == (
        1,
        "the association request refused: "
        "rejected-permanent, authentication-mechanism-name-required",
    )


@in_loop
async def test_a_meter_that_cannot_be_reached_fails_alone():
    async with running_meter() as meter:
        with bound_port() as nobody:
            targets = target(nobody, name="gone"), target(meter, name="there")
            reports = await reports_of(new_hes(), VERSION, *targets, retries=2, concurrency=1)
    gone, there = (report for report in reports if isinstance(report, Outcome))
    assert (gone.error, gone.attempts) == ("cannot connect: connection refused", 3)
    assert (there.value, there.attempts) == ("1.0.0", 1)
    assert [report.attempts for report in reports if report.target == "gone"] == [1, 2, 3, 3]


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"response_timeout_s": 0.2}, "no answer to the association request within 0.2 s"),
        ({"timeout_s": 0.2}, "not finished within 0.2 s"),
    ],
)
@in_unhurried_loop
async def test_silence_ends_each_attempt_at_its_timeout(settings, error):
    with bound_port(backlog=8) as silent:
        outcome = await outcome_of(new_hes(), VERSION, target(silent), retries=1, **settings)
    assert (outcome.error, outcome.attempts) == (error, 2)
    assert 0.4 <= outcome.finished_at - outcome.started_at < 10


@in_unhurried_loop
async def test_an_unanswered_connection_request_is_named():
    # Linux drops a SYN while the queue of connections to accept is full.
    with bound_port(backlog=0) as full, socket.create_connection((LOOPBACK, full.port)):
        outcome = await outcome_of(new_hes(), VERSION, target(full), response_timeout_s=0.2)
    assert outcome.error == "no answer to the connection request within 0.2 s"


@in_unhurried_loop
async def test_no_more_meters_are_worked_on_than_the_concurrency_and_waiting_is_not_latency():
    with bound_port(backlog=16) as silent:
        targets = [target(silent, "none", f"meter-{n}") for n in range(7)]
        reports = await reports_of(new_hes(), VERSION, *targets, timeout_s=0.3, concurrency=3)
    outcomes = [report for report in reports if isinstance(report, Outcome)]
    assert sorted(outcome.target for outcome in outcomes) == [each.name for each in targets]
    busy = [sum(o.started_at <= x.started_at < o.finished_at for o in outcomes) for x in outcomes]
    assert max(busy) == 3


@pytest.mark.parametrize("fate", [CUT_REQUEST, CUT_ANSWER, b"\xc4\x01\xc2\x00\x09\x01x", b""])
@in_loop
async def test_a_lost_garbled_or_unciphered_answer_is_retried(fate):
    async with running_meter() as meter, proxied(meter, at({GET}, fate)) as proxy:
        outcome = await outcome_of(new_hes(), VERSION, target(proxy), retries=1)
    assert (outcome.value, outcome.attempts) == ("1.0.0", 2)


@pytest.mark.parametrize(
    ("operation", "doubt"),
    [
        (Write(Item("serial_number"), "7"), "; the value may have been written"),
        (SwitchRelay(False), "; the relay may have switched"),
    ],
)
@in_loop
async def test_a_command_that_was_sent_but_never_answered_is_said_to_be_in_doubt(operation, doubt):
    hes, cause = new_hes(), "no answer to the association request: connection closed by peer"
    # Exchanges 0 and 4 are AARQs, and 3 is the command.
    async with running_meter() as meter, proxied(meter, at({0, 3, 4}, CUT_ANSWER)) as proxy:
        assert (await outcome_of(hes, operation, target(proxy))).error == cause
        assert (await outcome_of(hes, operation, target(proxy), retries=1)).error == cause + doubt


@in_loop
async def test_a_failed_release_neither_fails_the_operation_nor_counts_as_latency():
    async with running_meter() as meter, proxied(meter, at({RELEASE}, STALL)) as proxy:
        outcome = await outcome_of(new_hes(), VERSION, target(proxy), response_timeout_s=1.5)
        assert asyncio.get_running_loop().time() - outcome.finished_at >= 1.5
    assert (outcome.value, outcome.error, outcome.attempts) == ("1.0.0", "", 1)


@in_loop
async def test_a_meter_is_reached_over_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    async with running_meter(address="::1") as meter:
        outcome = await outcome_of(new_hes(), VERSION, Target("meter", "::1", port=meter.port))
    assert outcome.value == "1.0.0"


def nonces(frames):
    """The system title and invocation counter of each ciphered APDU, read off the wire."""
    titles = {}
    for frame in frames:
        apdu = frame[8:]
        if title := re.match(rb"(?s)[\x60\x61].*?[\xa6\xa4]\x0a\x04\x08(.{8})", apdu):
            titles[apdu[0] == 0x60] = title[1]
        if inner := re.match(rb"(?s)[\x60-\x63].*\xbe.\x04.[\x21\x28].\x30(.{4})", apdu):
            yield titles[apdu[0] in (0x60, 0x62)], inner[1]
        elif apdu[0] in (0xC8, 0xCB, 0xCC, 0xCF):
            yield titles[apdu[0] < 0xCC], apdu[3:7]


@in_loop
async def test_no_nonce_comes_twice_in_a_fleet_that_shares_a_key_even_after_a_new_hes():
    async with AsyncExitStack() as stack:
        meters = [await stack.enter_async_context(running_meter(number=n)) for n in range(1, 6)]
        proxies = [await stack.enter_async_context(proxied(meter)) for meter in meters]
        for hes in new_hes(), new_hes():
            for _ in range(2):
                reports = await reports_of(hes, VERSION, *map(target, proxies))
                assert [r.value for r in reports if isinstance(r, Outcome)] == ["1.0.0"] * 5
    seen = [nonce for proxy in proxies for nonce in nonces(proxy.frames)]
    assert len(seen) >= 5 * 4 * 8
    assert len(set(seen)) == len(seen)


async def leave_counter_at(meter, counter):
    def associate():
        with gurux.Peer(meter.port, gurux.hls(counter)):
            pass

    await asyncio.to_thread(associate)


@in_loop
async def test_the_invocation_counter_is_read_only_when_it_has_to_be():
    async def public_requests():
        proxy.frames.clear()
        assert (await outcome_of(hes, VERSION, target(proxy))).value == "1.0.0"
        return sum(frame[2:4] == b"\x00\x10" for frame in proxy.frames)

    hes = new_hes()
    async with running_meter() as meter, proxied(meter) as proxy:
        assert await public_requests() == 0
        await leave_counter_at(meter, 1000)
        assert await public_requests() == 3
        assert await public_requests() == 0


@in_loop
async def test_being_overtaken_by_another_client_while_catching_up_is_retried():
    def fate(number, apdu):
        if number == 4:  # The second AARQ, after the first and three requests for the counter.
            guard.accept(guard.last + 1000)
        return PASS

    async with running_meter() as meter, proxied(meter, fate) as proxy:
        guard = meter.model.device.accounts[1].guard
        await leave_counter_at(meter, 1000)
        outcome = await outcome_of(new_hes(), VERSION, target(proxy), retries=1)
    assert (outcome.value, outcome.error, outcome.attempts) == ("1.0.0", "", 2)


@in_loop
async def test_a_meter_with_other_keys_is_not_retried_even_if_its_counter_is_ahead():
    async with running_meter() as meter:
        await leave_counter_at(meter, 1000)
        accounts = meter.model.device.accounts
        accounts[1] = replace(accounts[1], keys=Keys(bytes(16), bytes(16)))
        outcome = await outcome_of(new_hes(), VERSION, target(meter), retries=3)
    assert outcome.error.endswith("deciphering-error")
    assert outcome.attempts == 1


@in_loop
async def test_a_meter_whose_counter_is_used_up_does_not_spoil_the_others():
    hes = new_hes()
    async with running_meter(number=1) as spent, running_meter(number=2) as sound:
        await leave_counter_at(spent, MAX_COUNTER - 5)
        assert (
            "invocation counter is used up" in (await outcome_of(hes, VERSION, target(spent))).error
        )
        assert (await outcome_of(hes, VERSION, target(sound))).value == "1.0.0"
