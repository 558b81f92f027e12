"""What a meter would tell a client just now, without a session, a counter or an event."""

from datetime import datetime

from nodes.messages.inspection import PROFILE_ROWS, MeterView, ProfileRow, RecentProfile
from nodes.meter import defaults
from nodes.meter.model import Model
from nodes.meter.objects import Profile
from nodes.meter.objects.columns import values_of
from nodes.meter.objects.registers import whole_units
from nodes.metering.history import History
from nodes.metering.zone import moment
from nodes.program import Unanswerable
from protocols.dlms.axdr import NULL, Data
from protocols.dlms.schema import DATE_TIME, show_octets

_COLUMNS = values_of((defaults.CLOCK, defaults.ENERGY, defaults.ENERGY_EXPORT))


def view_of(model: Model) -> MeterView:
    """Raises Unanswerable without power, since a look would capture the rows that it must miss."""
    metering = model.metering
    if not metering.powered:
        raise Unanswerable("the meter has no power")
    with metering.at(metering.now()) as now:
        flow, energy = metering.flow(), metering.energy()
        return MeterView(
            metering.zone.local(now.clock_s),
            round(flow.import_w),
            round(flow.export_w),
            round(flow.volts * 10) / 10,
            whole_units(energy.imported),
            whole_units(energy.exported),
            "connected" if model.relay.output_state else "disconnected",
            show_octets(model.firmware_version.value),
            _of_history(model.history) if model.history else _of_buffer(model.load_profile),
        )


def _of_history(history: History) -> RecentProfile:
    rows = (
        ProfileRow(moment(each.clock_s, each.utc_offset_min), each.imported_wh, each.exported_wh)
        for each in history.intervals()[-PROFILE_ROWS:]
    )
    return RecentProfile(history.period_s, tuple(rows))


def _of_buffer(profile: Profile) -> RecentProfile:
    """A client may have given it other columns."""
    rows = []
    for row in profile.newest(PROFILE_ROWS):
        cells = dict(zip(profile.capture_objects, row.value, strict=True))
        time, imported, exported = (cells.get(column, NULL) for column in _COLUMNS)
        rows.append(ProfileRow(_moment(time), imported.value, exported.value))
    return RecentProfile(profile.capture_period, tuple(rows))


def _moment(cell: Data) -> datetime | None:
    return None if cell == NULL else DATE_TIME.unpack(cell).to_datetime()
