"""Charging profiles for tests, and a slow reading of the standard to hold ours against."""

from hypothesis import strategies as st

from protocols.ocpp import times
from protocols.ocpp.smart_charging import Capacity, ChargingProfiles

MAX, DEFAULT, TX = "ChargePointMaxProfile", "TxDefaultProfile", "TxProfile"
T0 = times.from_text("2030-01-07T00:00:00Z")
HOUR, DAY = 3600, 86_400
CAPACITY = Capacity(max_stack_level=8, max_periods=8, max_profiles=16, units=frozenset("AW"))
_OF_SCHEDULE = ("duration", "startSchedule", "minChargingRate")
_TIMES = ("startSchedule", "validFrom", "validTo")


def profile(periods, purpose=DEFAULT, level=0, unit="A", kind="Absolute", **keys):
    """`periods` is one limit, or tuples of start, limit and phases. Numeric times count from T0."""
    periods = periods if isinstance(periods, list) else [(0, periods)]
    names = ("startPeriod", "limit", "numberPhases")
    schedule = {
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": [dict(zip(names, each, strict=False)) for each in periods],
    }
    made = {
        "stackLevel": level,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": kind,
        "chargingSchedule": schedule,
    }
    for key, value in keys.items():
        if value is not None:
            is_offset = key in _TIMES and not isinstance(value, str)
            where = schedule if key in _OF_SCHEDULE else made
            where[key] = times.to_text(T0 + value) if is_offset else value
    return made


def installed(*profiles):
    """Each is a connector and a profile, which gets an id of its own unless it has one."""
    made = ChargingProfiles()
    for number, (connector, each) in enumerate(profiles):
        each = {"chargingProfileId": 100 + number, **each}
        made.check(connector, each, CAPACITY)
        made.install(connector, each, T0)
    return made


@st.composite
def _placed(draw, step_s):
    instants = st.integers(-6, 30).map(lambda n: n * step_s)
    connector, purpose = draw(
        st.sampled_from([(0, MAX), (0, DEFAULT), (1, DEFAULT), (1, TX), (2, DEFAULT), (2, TX)])
    )
    unit, kind = draw(st.sampled_from("AW")), draw(st.sampled_from(_KINDS))
    limits = st.integers(0, 400).map(lambda n: n / 10 if unit == "A" else n * 70)
    starts = sorted({0, *draw(st.lists(instants.map(abs), max_size=3))})
    valid_from = draw(st.none() | instants)
    return connector, profile(
        [(start, draw(limits), draw(st.sampled_from([3, 1, 2]))) for start in starts],
        purpose,
        draw(st.integers(0, 2)),
        unit,
        kind,
        recurrencyKind=draw(st.sampled_from(["Daily", "Weekly"])) if kind == "Recurring" else None,
        startSchedule=draw(st.none() | instants | instants.map(lambda s: s - DAY)),
        duration=draw(st.none() | instants.map(abs)),
        minChargingRate=draw(st.none() | st.none() | limits),
        validFrom=valid_from,
        validTo=draw(st.none() | instants.map(lambda s: abs(s) + (valid_from or 0))),
    )


_KINDS = ["Absolute", "Relative", "Recurring"]


def stacks(step_s):
    """Lists for `installed`, in which all changes fall on multiples of `step_s`."""

    def place(each):
        return each[0], each[1]["chargingProfilePurpose"], each[1]["stackLevel"]

    return st.lists(_placed(step_s), min_size=1, max_size=5, unique_by=place)


def limit_by_the_book(stack, connector, now, since):
    """Sections 3.13 and 7.8 to 7.14, for one instant: a rate and its unit, or None."""
    places = [(connector, TX), (connector, DEFAULT), (0, DEFAULT)] if connector else [(0, MAX)]
    for place in places:
        found = [p for n, p in stack if (n, p["chargingProfilePurpose"]) == place]
        for each in sorted(found, key=lambda p: -p["stackLevel"]):
            schedule = each["chargingSchedule"]
            if "validFrom" in each and now < times.from_text(each["validFrom"]):
                continue
            if "validTo" in each and now >= times.from_text(each["validTo"]):
                continue
            elapsed = now - (since if connector else T0)
            if each["chargingProfileKind"] != "Relative" and "startSchedule" in schedule:
                elapsed = now - times.from_text(schedule["startSchedule"])
            if each["chargingProfileKind"] == "Recurring" and elapsed > 0:
                elapsed %= DAY if each["recurrencyKind"] == "Daily" else 7 * DAY
            if 0 <= elapsed < schedule.get("duration", float("inf")):
                begun = [
                    p for p in schedule["chargingSchedulePeriod"] if p["startPeriod"] <= elapsed
                ]
                return begun[-1]["limit"], schedule["chargingRateUnit"]
    return None
