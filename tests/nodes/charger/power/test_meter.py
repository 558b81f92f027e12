"""The samples of a connector agree with its template, with each other and with the schemas."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.charger.power import Sample
from nodes.charger.power.samples import UNITS
from nodes.messages.stations import ENERGY, Measurand, Supply
from protocols.ocpp import schemas
from tests.nodes.charger.power.stages import (
    AC,
    CURRENT,
    DC,
    POWER,
    VOLTAGE,
    by_phase,
    shown,
    stage,
)
from tests.protocols.ocpp.profiles import HOUR, T0, profile

WHEN = "2030-01-01T00:00:00Z"
PHASES = [None, "L1", "L2", "L3", "N", "L1-N", "L2-N", "L3-N", "L1-L2", "L2-L3", "L3-L1"]


def steady(name, value, **others):
    return Measurand(name, value=value, fluctuation_percent=0, **others)


def test_three_phases_are_shown_each_and_together():
    power = stage((1, profile(10)))
    assert by_phase(power, POWER) == {None: 6900, "L1-N": 2300, "L2-N": 2300, "L3-N": 2300}
    assert by_phase(power, CURRENT) == {None: 10, "L1": 10, "L2": 10, "L3": 10}


def test_a_vehicle_on_one_phase_loads_l1_and_the_neutral():
    power = stage(
        (1, profile([(0, 16, 1)])), lists=[Measurand(CURRENT), Measurand(CURRENT, phase="N")]
    )
    assert by_phase(power, CURRENT) == pytest.approx(
        {None: 16, "N": 16, "L1": 16, "L2": 0, "L3": 0}
    )


@pytest.mark.parametrize(("supply", "amperes"), [(Supply(7360, phases=1), 32), (DC, 250)])
def test_one_phase_and_dc_have_one_figure(supply, amperes):
    assert by_phase(stage(supply=supply), CURRENT) == {None: amperes}


def test_the_switches_choose_the_voltages():
    power = stage(main_voltage=False, line_to_line_voltage=True)
    to_neutral = dict.fromkeys(["L1-N", "L2-N", "L3-N"], 230)
    between = dict.fromkeys(["L1-L2", "L2-L3", "L3-L1"], 230 * 3**0.5)
    assert by_phase(power, VOLTAGE) == pytest.approx(to_neutral | between)


@pytest.mark.parametrize(
    ("lists", "watts"),
    [
        ([steady(POWER, 7.5, unit="kW")], 7500),
        ([steady(CURRENT, 10)], 6900),
        ([steady(CURRENT, 10), steady(POWER, 3000)], 3000),
        ([steady(POWER, 3000), steady(POWER, 5000, phase="L1-N")], 5000 + 2 * 1000),
        ([steady(POWER, 3000, minimum=4500)], 4500),
        ([steady(POWER, 50_000)], 22_080),
        ([steady(POWER, -5)], 0),
        ([steady(VOLTAGE, 220)], 32 * 220 * 3),
        ([steady(VOLTAGE, 0)], 0),
    ],
)
def test_a_fixed_value_sets_what_the_vehicle_draws(lists, watts):
    assert stage(lists=lists).register_wh(1, T0 + HOUR) == watts


def test_a_fixed_value_passes_a_limit_only_if_the_template_says_so():
    options = {"lists": [steady(POWER, 50_000)], "limits_custom_values": False}
    power = stage((1, profile([(0, 6), (HOUR, 0)])), **options)
    assert power.register_wh(1, T0 + 2 * HOUR) == 50_000


def test_a_value_fluctuates_within_its_percentage_by_the_seed_alone():
    def watts(seed, start_s, every_s):
        power = stage(
            lists=[Measurand(POWER, value=5000, fluctuation_percent=10)], charging=(), seed=seed
        )
        power.start(1, T0 + start_s)
        return [shown(power, POWER, start_s + s + 0.5) for s in range(0, 200, every_s)]

    figures = watts("a", 0, 1)
    assert 4500 <= min(figures) < 4600 < 5400 < max(figures) <= 5500
    assert figures[::20] == watts("a", 12_345.6, 20) != watts("b", 0, 20)


def test_fluctuating_energy_is_the_integral_of_the_power_however_seldom_it_is_sampled():
    often, once = (stage(lists=[Measurand(POWER, value=5000)]) for _ in range(2))
    joules = sum(shown(often, POWER, s + 0.3) for s in range(1300))
    for power in (often, once):
        power.advance(T0 + 1300)
        assert power.registers_wh[1] == pytest.approx(joules / HOUR, abs=1e-6)


@settings(max_examples=40)
@given(
    st.sampled_from(
        [Measurand(POWER), Measurand(POWER, value=11_000), Measurand(CURRENT, value=16)]
    ),
    st.sampled_from([Measurand(VOLTAGE, fluctuation_percent=10), Measurand(VOLTAGE, value=240)]),
    st.integers(1, 3),
    st.integers(0, 1000),
)
def test_fluctuating_figures_agree_and_keep_within_the_limit(demand, voltage, phases, at_s):
    power = stage((1, profile([(0, 16, phases)])), lists=[demand, voltage])
    watts, amperes, volts = (by_phase(power, name, at_s) for name in (POWER, CURRENT, VOLTAGE))
    assert watts[None] == pytest.approx(volts[None] * amperes[None] * phases)
    assert watts[None] == pytest.approx(watts["L1-N"] + watts["L2-N"] + watts["L3-N"])
    assert max(amperes.values()) <= shown(power, "Current.Offered", at_s) + 1e-9 == 16 + 1e-9
    assert watts[None] <= shown(power, "Power.Offered", at_s) + 1e-9 == 16 * 230 * phases + 1e-9


def test_connector_0_is_the_sum_on_each_phase():
    power = stage((1, profile([(0, 10, 1)])), evses=(1, 2), charging=(1, 2))
    amperes = by_phase(power, CURRENT, connector=0)
    assert amperes == pytest.approx({None: 58 / 3, "L1": 26, "L2": 16, "L3": 16})
    assert shown(power, ENERGY, HOUR, connector=0) == 2300 + 11_040


def test_the_state_of_charge_rises_with_the_energy_and_needs_a_vehicle():
    power = stage((1, profile(8000, unit="W")), lists=[steady("SoC", 20)])
    assert [shown(power, "SoC", h * HOUR) for h in (0, 1, 9)] == pytest.approx([20, 30, 100])
    power.stop(1, T0 + 9 * HOUR)
    assert by_phase(power, "SoC", 9 * HOUR) == by_phase(stage(), "SoC", connector=0) == {}
    assert shown(stage(lists=[Measurand("SoC", minimum=70)]), "SoC") == 70


def test_a_sample_has_the_unit_and_location_of_its_template():
    lists = [Measurand(unit="kWh", location="Outlet"), Measurand("Temperature", "Fahrenheit")]
    assert stage(lists=lists).sample(1, [ENERGY, "Temperature", ENERGY], T0 + HOUR) == [
        Sample(ENERGY, 22.08, "kWh", None, "Outlet"),
        Sample("Temperature", pytest.approx(77), "Fahrenheit"),
    ]


def test_a_measurand_that_cannot_be_worked_out_needs_a_value_and_a_version_that_has_it():
    lists = [steady("RPM", 900), Measurand("Power.Factor")]
    assert shown(stage(lists=lists), "RPM") == 900
    assert stage(lists=lists).sample(1, ["Power.Factor", "Nonsense"], T0) == []
    assert not {"RPM", "Temperature"} & stage(lists=lists, version="2.0.1").measurands()


@pytest.mark.parametrize(
    ("sample", "text"),
    [
        (Sample(ENERGY, 1e16, "Wh"), "10000000000000000"),
        (Sample(ENERGY, 0.001, "kWh"), "0.001"),
        (Sample(POWER, -1e-12, "W"), "0"),
        (Sample(CURRENT, 21.400000000000002, "A"), "21.4"),
    ],
)
def test_a_value_is_a_plain_decimal_as_text_in_1_6_and_a_number_in_2_0_1(sample, text):
    common = {"context": "Trigger", "measurand": sample.measurand}
    assert sample.sampled_value("1.6", "Trigger") == {"value": text, "unit": sample.unit, **common}
    newer = {"value": float(text), "unitOfMeasure": {"unit": sample.unit}, **common}
    assert sample.sampled_value("2.0.1", "Trigger") == newer


@pytest.mark.parametrize("supply", [AC, DC])
@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
def test_every_measurand_of_the_standard_fits_its_schemas_in_every_unit(version, supply):
    lists = [
        Measurand(name, unit, phase, "Body", 7)
        for name, units in (UNITS["1.6"] | UNITS["2.0.1"]).items()
        for unit, phase in [(each.name, None) for each in units] + [("VA", p) for p in PHASES[::3]]
    ]
    power = stage(supply=supply, lists=lists, version=version)
    samples = power.sample(1, power.measurands(), T0 + 5)
    values = [
        {"timestamp": WHEN, "sampledValue": [s.sampled_value(version, "Other") for s in samples]}
    ]
    schema = schemas.schema(version, "MeterValues")
    if version == "1.6":
        value = schema["properties"]["meterValue"]["items"]["properties"]["sampledValue"]["items"]
        standard = value["properties"]["measurand"]["enum"]
        schemas.check(version, "MeterValues", {"connectorId": 1, "meterValue": values})
        stop = {"transactionId": 1, "timestamp": WHEN, "meterStop": 0, "transactionData": values}
        schemas.check(version, "StopTransaction", stop)
    else:
        standard = schema["definitions"]["MeasurandEnumType"]["enum"]
        schemas.check(version, "MeterValues", {"evseId": 1, "meterValue": values})
    assert {sample.measurand for sample in samples} == set(standard)
