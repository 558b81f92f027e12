from datetime import UTC, datetime

import pytest

from nodes import clock


@pytest.fixture
def wall(monkeypatch):
    """The host's clock stands still at `wall[0]`."""
    moment = [datetime(2026, 3, 17, 14, 22, 31, tzinfo=UTC)]
    monkeypatch.setattr(clock, "wall", lambda: moment[0])
    return moment


@pytest.fixture
def no_pauses(monkeypatch):
    for name in ("meter.iec.line.REACTION_S", "links.iec_line.REACTION_S"):
        monkeypatch.setattr(f"nodes.{name}", 0)
    for name in ("meter.iec.line.SWITCH_S", "links.mode_e.SWITCH_S"):
        monkeypatch.setattr(f"nodes.{name}", 0)
