"""Disconnect control, against the Blue Book's table of control modes."""

import pytest

from nodes.meter import defaults
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import ControlState
from protocols.dlms.errors import Refusal
from tests.nodes.meter.rig import events, find, new_model, value

# Where each trigger leads from disconnected, connected and ready, in modes 1 to 6.
LEADS_TO = {
    "remote_disconnect": ("DDD", "DDD", "DDD", "DDD", "DDD", "DDD"),
    "manual_disconnect": ("DRR", "DRR", "DCR", "DCR", "DRR", "DCR"),
    "local_disconnect": ("DRR", "DRR", "DRR", "DRR", "DRR", "DRR"),
    "remote_reconnect": ("RCR", "CCR", "RCR", "CCR", "RCR", "RCR"),
    "manual_reconnect": ("DCC", "DCC", "DCC", "DCC", "DCC", "DCC"),
    "local_reconnect": ("DCR", "DCR", "DCR", "DCR", "DCC", "DCC"),
}
INTO = {"D": "remote_disconnect", "C": "manual_reconnect", "R": "local_disconnect"}


@pytest.mark.parametrize("trigger", LEADS_TO)
@pytest.mark.parametrize("mode", range(1, 7))
def test_each_trigger_leads_where_the_mode_says(host, trigger, mode):
    for source, target in zip("DCR", LEADS_TO[trigger][mode - 1], strict=True):
        model = new_model(capture_period_s=86_400)
        model.relay.set(4, Data(Tag.ENUM, mode))
        getattr(model.relay, INTO[source])()
        getattr(model.relay, trigger)()
        assert "DCR"[model.relay.get(3).value] == target
        assert model.relay.get(2).value == (target == "C") == (value(model, defaults.POWER) > 0)


def test_mode_0_closes_the_relay_and_nothing_opens_it(host):
    model = new_model()
    model.relay.remote_disconnect()
    model.relay.set(4, Data(Tag.ENUM, 0))
    assert (model.relay.manual_disconnect(), model.relay.local_disconnect()) == (False, False)
    assert model.relay.control_state is ControlState.CONNECTED
    assert value(model, defaults.POWER) > 0


def test_a_client_can_fire_any_trigger_and_each_transition_is_logged(host):
    model = new_model()
    trigger = find(model, defaults.RELAY_TRIGGER)
    model.relay.set(4, Data(Tag.ENUM, 5))
    for number in (1, 2, 3, 4, 5, 6):
        trigger.set(2, Data(Tag.ENUM, number))
    with pytest.raises(Refusal, match="read-write-denied"):
        trigger.set(2, Data(Tag.ENUM, 1))
    assert trigger.get(2) == Data(Tag.ENUM, 6)
    assert events(model) == [2, 60, 61, 64, 69, 62, 59]
