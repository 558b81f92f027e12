"""A meter that is told when its power fails."""

from contextlib import closing
from datetime import timedelta

import pytest

from nodes.meter import defaults
from tests.nodes.meter.rig import (
    START,
    cells,
    energies,
    events,
    everything,
    new_model,
    now_of,
    rows,
    send_image,
    time_of,
    value,
)
from tests.nodes.meter.test_state import DIGEST, IMAGE, SETTINGS, files, live_a_little

POWER_DOWN, POWER_UP, RESTARTED = 1, 2, 0x80


@pytest.fixture
def start(host, tmp_path):
    def start(standing_by_s=0, **settings):
        model = new_model(state=tmp_path, stores_at_power_loss=True, **settings)
        if not model.metering.powered:
            host.wait(standing_by_s)
            model.power_up()
        return closing(model)

    return start


def test_nothing_is_written_until_the_power_fails_and_then_everything(host, start, tmp_path):
    with start(**SETTINGS) as model:
        stored = files(tmp_path)
        live_a_little(model, host)
        assert files(tmp_path) == stored
        before = everything(model)
        model.power_down()
    with start(**SETTINGS) as model:
        after = everything(model)
        assert model.device.accounts[1].guard.last == 77
        assert model.device.sender.next_counter == 500
    assert {key[1] for key in before if before[key] != after[key]} == {"0.0.99.98.0.255"}


def test_the_log_says_when_the_power_went_and_when_it_came_back(host, start):
    with start() as model:
        host.wait(10)
        model.power_down()
    host.wait(20)
    with start(standing_by_s=30) as model:
        log = [(time_of(time) - START, code) for time, code in cells(model.event_log.get(2))]
        assert now_of(model) == START + timedelta(seconds=60)
    assert [(time.seconds, code) for time, code in log] == [(0, 2), (10, 1), (60, 2)]


@pytest.mark.parametrize("activated", [False, True])
def test_without_power_no_energy_flows_and_no_row_is_captured(host, start, activated):
    twin = new_model()
    with start() as model:
        if activated:
            send_image(model, IMAGE, [0, 1, 2]).image_activate(0)
        held, history = energies(model), rows(model)
        model.power_down()
    host.wait(1800)
    with start(standing_by_s=1800) as model:
        assert (energies(model), rows(model)) == (held, history)
        assert model.image_sha256 == (DIGEST if activated else "")
        assert events(model)[-2:] == [POWER_DOWN, POWER_UP]
        missed = energies(twin)[0] - held[0]
        host.wait(1800)
        assert missed > 50
        assert energies(model)[0] == pytest.approx(energies(twin)[0] - missed, abs=1)
        new = [(f"{row.time:%H:%M}", row.status) for row in rows(model)[len(history) :]]
    assert new == [("11:15", RESTARTED), ("11:30", 0)]


def test_an_open_relay_stays_open_through_failures_in_a_row(host, start):
    with start() as model:
        model.relay.remote_disconnect()
        held = energies(model)
        model.power_down()
    for _ in range(2):
        host.wait(3600)
        with start() as model:
            host.wait(3600)
            assert (energies(model), value(model, defaults.RELAY)) == (held, False)
            model.power_down()
