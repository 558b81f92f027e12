from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ocpp.v16.enums import ConfigurationKey

from protocols.ocpp import keys


def test_our_names_of_1_6_are_those_of_the_ocpp_package():
    assert set(keys.standard_names("1.6")) <= {key.value for key in ConfigurationKey}


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
def test_each_default_is_a_good_value(version):
    for name in keys.standard_names(version):
        key = keys.find(version, name.upper())
        assert key.name_in(version) == name
        if key.default is not None:
            keys.check_setting(version, name, key.default_in(version))


@pytest.mark.parametrize(
    ("version", "name", "value"),
    [
        ("1.6", "HeartbeatInterval", "1.5"),
        ("1.6", "heartbeatinterval", str(2**31)),
        ("1.6", "HeartbeatInterval", "٣"),
        ("1.6", "TransactionMessageAttempts", "0"),
        ("1.6", "LocalPreAuthorize", "1"),
        ("1.6", "MeterValuesSampledData", "Voltage,,SoC"),
        ("1.6", "SupportedFeatureProfiles", "Core,Dancing"),
        ("1.6", "Vendor", "x" * 501),
        ("2.0.1", "HeartbeatInterval", ""),
        ("2.0.1", "OCPPCommCtrlr.HeartbeatInterval", "-1"),
        ("2.0.1", "Vendor.", "1"),
    ],
)
def test_a_bad_value_is_refused_by_the_name_of_its_key(version, name, value):
    with pytest.raises(ValueError, match=name):
        keys.check_setting(version, name, value)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.text() | st.from_regex(r"\s?[+-]?\d+\s?", fullmatch=True))
def test_a_number_that_is_taken_can_be_read(value):
    number = 0
    with suppress(ValueError):
        keys.check_setting("1.6", "HeartbeatInterval", value)
        number = value
    assert 0 <= int(number) < 2**31


def test_a_measurand_may_name_a_phase():
    assert keys.measurand_and_phase("Current.Import.L1") == ("Current.Import", "L1")
    assert keys.measurand_and_phase("Current.Import") == ("Current.Import", "")
