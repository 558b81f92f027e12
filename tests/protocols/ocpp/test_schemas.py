"""Payloads against the official schemas."""

import pytest

from protocols.ocpp import schemas, times
from protocols.ocpp.errors import Code, Fault
from protocols.ocpp.versions import COMMANDS, STATION_CALLS


def limited_to(limit):
    period = {"startPeriod": 0, "limit": limit}
    profile = {
        "chargingProfileId": 1,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Relative",
        "chargingSchedule": {"chargingRateUnit": "A", "chargingSchedulePeriod": [period]},
    }
    return {"connectorId": 1, "csChargingProfiles": profile}


def fault_of(version, action, payload, **options):
    try:
        schemas.check(version, action, payload, **options)
    except Fault as fault:
        return fault.code, str(fault)
    return None


def test_every_tenth_is_a_multiple_of_a_tenth_though_floats_disagree():
    assert 21.4 % 0.1
    for tenths in range(640):
        assert fault_of("1.6", "SetChargingProfile", limited_to(tenths / 10)) is None


def test_a_hundredth_is_none():
    code, message = fault_of("1.6", "SetChargingProfile", limited_to(21.45))
    assert code == Code.PROPERTY
    assert message.endswith("chargingSchedulePeriod.0.limit: 21.45 is not a multiple of 0.1")


@pytest.mark.parametrize(
    ("action", "payload", "code"),
    [
        ("Dance", {}, Code.NOT_IMPLEMENTED),
        ("ResetResponse", {}, Code.NOT_IMPLEMENTED),
        ("../schemas/Reset", {}, Code.NOT_IMPLEMENTED),
        ("Reset", {}, Code.OCCURRENCE),
        ("Reset", {"type": 1}, Code.TYPE),
        ("Reset", {"type": "Gentle"}, Code.PROPERTY),
        ("ClearCache", {"now": True}, Code.FORMAT),
    ],
)
@pytest.mark.parametrize("version", COMMANDS)
def test_each_kind_of_violation_has_its_code(version, action, payload, code):
    assert fault_of(version, action, payload)[0] == code


@pytest.mark.parametrize("moment", ["tomorrow", "2030-01-31", "2030-13-01T00:00:00Z", ""])
def test_a_time_that_is_none_is_refused(moment):
    payload = {"currentTime": moment}
    assert fault_of("1.6", "Heartbeat", payload, of_result=True)[0] == Code.PROPERTY


def test_without_strictness_only_what_a_handler_can_bear_passes():
    assert fault_of("1.6", "Authorize", {"idTag": "x" * 21, "more": 1}, strict=False) is None
    assert fault_of("1.6", "Authorize", {"idTag": 5}, strict=False)[0] == Code.TYPE


def test_a_long_value_does_not_make_a_long_message():
    assert len(fault_of("1.6", "Authorize", {"idTag": "x" * 10_000})[1]) < 255


@pytest.mark.parametrize("version", COMMANDS)
def test_all_that_we_name_is_in_the_standard(version):
    assert {*COMMANDS[version], *STATION_CALLS[version]} <= schemas.actions(version)


@pytest.mark.parametrize(
    "text",
    ["2001-09-09T01:46:40Z", "2001-09-09t03:46:40.000+02:00", "2001-09-09T01:46:40.0000000"],
)
def test_a_time_is_read_in_its_zone_or_else_as_utc(text):
    assert times.from_text(text) == 1e9


def test_a_time_is_written_in_utc_to_the_millisecond():
    assert times.to_text(1e9 + 0.25) == "2001-09-09T01:46:40.250Z"
