import contextlib
import re
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.errors import BadInput
from meternet.spec.stations import config_keys, template_keys
from meternet.spec.stations.sections import Section
from meternet.spec.stations.template import SHIPPED, Choices, load_template
from nodes.messages.stations import (
    ConfigurationKey,
    ConnectorSpec,
    Firmware,
    Generator,
    Measurand,
    Nameplate,
    Sampling,
    StationSpec,
    Supply,
    Uplink,
)
from tests.meternet.harness import ROOT
from tests.meternet.spec.stations.files import LEAST, configured, line_of, write

GENERATOR = "AutomaticTransactionGenerator"


@pytest.fixture
def load(tmp_path):
    def load(keys, **choices):
        write(tmp_path / "t.json", LEAST | keys)
        return load_template("t.json", tmp_path, Choices(**choices), "here: ")

    return load


def sampling(**sample):
    return {"Connectors": {"1": {"MeterValues": [sample]}}}


def test_every_key_reaches_the_station(load, tmp_path):
    write(tmp_path / "tags.json", ["A1", 7])
    template = load(
        {
            "nameSuffix": "-x",
            "supervisionUrls": "ws://127.0.0.1/a",
            "supervisionUser": "me",
            "supervisionPassword": 1234,
            "supervisionUrlOcppConfiguration": True,
            "supervisionUrlOcppKey": "Home",
            "wsOptions": {
                "headers": {"X-Site": "7"},
                "perMessageDeflate": {"threshold": 0},
                "rejectUnauthorized": False,
                "handshakeTimeout": 2500,
            },
            "autoStart": True,
            "enableStatistics": True,
            "ocppVersion": 2.0,
            "ocppProtocol": "json",
            "ocppStrictCompliance": False,
            "ocppPersistentConfiguration": False,
            "stationInfoPersistentConfiguration": False,
            "automaticTransactionGeneratorPersistentConfiguration": False,
            "idTagsFile": "tags.json",
            "chargePointSerialNumberPrefix": "P",
            "chargeBoxSerialNumberPrefix": "B",
            "meterSerialNumberPrefix": "M",
            "meterType": "T",
            "iccid": "89",
            "imsi": 26,
            "firmwareVersionPattern": r"^v(?<major>\d+)\.(\d+)$",
            "firmwareVersion": "v1.2",
            "firmwareUpgrade": {
                "versionUpgrade": {"patternGroup": 1, "step": "2"},
                "reset": False,
                "failureStatus": "InstallationFailed",
            },
            "power": "7.5",
            "powerUnit": "kW",
            "powerSharedByConnectors": "true",
            "voltageOut": 110,
            "numberOfPhases": 1.0,
            "amperageLimitationOcppKey": "Amps",
            "amperageLimitationUnit": "dA",
            "useConnectorId0": False,
            "resetTime": 5,
            "autoRegister": True,
            "autoReconnectMaxRetries": 0,
            "registrationMaxRetries": 3,
            "reconnectExponentialDelay": True,
            "remoteAuthorization": False,
            "beginEndMeterValues": True,
            "outOfOrderEndMeterValues": True,
            "meteringPerTransaction": False,
            "transactionDataMeterValues": True,
            "mainVoltageMeterValues": False,
            "phaseLineToLineVoltageMeterValues": True,
            "customValueLimitationMeterValues": False,
            "stopTransactionsOnStopped": False,
            "commandsSupport": {
                "incomingCommands": {"Reset": False, "ClearCache": True},
                "outgoingCommands": {"Heartbeat": False},
            },
            "messageTriggerSupport": {"MeterValues": False},
            "Configuration": {
                "configurationKey": [
                    {
                        "key": "Amps",
                        "value": 160,
                        "readonly": True,
                        "visible": False,
                        "reboot": True,
                    }
                ]
            },
            GENERATOR: {
                "enable": True,
                "minDuration": 1,
                "maxDuration": 2,
                "minDelayBetweenTwoTransactions": 3,
                "maxDelayBetweenTwoTransactions": 4,
                "probabilityOfStart": 0.5,
                "stopAfterHours": 0.5,
                "stopAbsoluteDuration": True,
                "requireAuthorize": True,
                "idTagDistribution": "connector-affinity",
            },
            "Connectors": {
                "0": {},
                "1": {
                    "bootStatus": "Faulted",
                    "MeterValues": [
                        {"unit": "Wh", "value": 0, "context": "Sample.Periodic"},
                        {
                            "measurand": "Current.Import",
                            "unit": "A",
                            "phase": "L1",
                            "location": "Cable",
                            "value": "16",
                            "fluctuationPercent": "10",
                            "minimumValue": "0.5",
                        },
                    ],
                },
            },
        }
    )
    samples = Measurand(unit="Wh"), Measurand("Current.Import", "A", "L1", "Cable", 16, 10, 0.5)
    assert (template.cautions, template.urls) == ((), ("ws://127.0.0.1/a",))
    assert template.station(12, 0) == StationSpec(
        "CS-00012-x",
        "2.0.1",
        (ConnectorSpec(1, 1, "Faulted", samples),),
        None,
        Nameplate("Acme", "One", "P", "B", "M", "T", "89", "26"),
        Supply(7500, True, "AC", 110, 1, "Amps", 0.1),
        Sampling(True, True, False, True, False, True, False),
        Firmware("v1.2", r"^v(?P<major>\d+)\.(\d+)$", 1, 2, False, "InstallationFailed"),
        Uplink("me", "1234", (("X-Site", "7"),), "Home", True, False, 2.5, 0, 3, True, True),
        Generator(True, (1, 2), (3, 4), 0.5, 1800, True, True, "connector-affinity", False),
        (ConfigurationKey("Amps", "160", True, False, True),),
        ("A1", "7"),
        frozenset({"Reset"}),
        frozenset({"Heartbeat"}),
        frozenset({"MeterValues"}),
        reset_s=5,
        strict=False,
        remote_authorization=False,
        stops_transactions_when_stopped=False,
        configuration_persists=False,
        nameplate_persists=False,
    )


def test_without_a_key_or_with_null_the_old_tools_default_holds(load):
    assert load({"resetTime": None}).station(1, 0) == StationSpec(
        "CS-00001", nameplate=Nameplate("Acme", "One"), uplink=Uplink(backs_off_exponentially=False)
    )
    supply = load({"currentOutType": "DC"}).station(1, 0).supply
    assert (supply.voltage_v, supply.phases) == (400, 0)


def test_earlier_names_of_keys_act_and_tags_are_found_above_the_templates(tmp_path):
    write(tmp_path / "mine.json", ["A"])
    keys = {
        "authorizationFile": "./src/assets/mine.json",
        "supervisionUrl": "ws://127.0.0.1",
        "payloadSchemaValidation": False,
        "mustAuthorizeAtRemoteStart": False,
        "powerOutType": "DC",
    }
    template = load_template(write(tmp_path / "in/t.json", LEAST | keys), Path(), Choices())
    spec = template.station(1, 0)
    assert (template.cautions, template.urls, spec.id_tags) == ((), ("ws://127.0.0.1",), ("A",))
    assert (spec.strict, spec.remote_authorization, spec.supply.current) == (False, False, "DC")

    (copies := tmp_path / "other" / "run").mkdir(parents=True)
    for name, content in template.copy("c").items():
        (copies / name).write_bytes(content)
    assert load_template("c.json", copies, Choices()).station(1, 0) == spec


def test_lists_are_drawn_from_by_the_seed(load):
    template = load({"power": [1000, 2000], "numberOfConnectors": [1, 3]})
    fleet, again, other = ([template.station(i, seed) for i in range(40)] for seed in (1, 1, 2))
    assert fleet == again != other
    drawn = {(each.supply.power_w, len(each.connectors)) for each in fleet}
    assert drawn == {(1000, 1), (1000, 3), (2000, 1), (2000, 3)}


@pytest.mark.parametrize(
    ("keys", "layouts"),
    [
        ({}, {"FU"}),
        ({"numberOfConnectors": 1}, {"F"}),
        ({"randomConnectors": True}, {"FF", "FU", "UF", "UU"}),
        ({"numberOfConnectors": 3}, {a + b + c for a in "FU" for b in "FU" for c in "FU"}),
    ],
)
def test_connectors_take_their_definitions_in_order_or_at_random(load, keys, layouts):
    two = {"2": {"bootStatus": "Unavailable"}, "1": {"bootStatus": "Faulted"}}
    template = load({"Connectors": two} | keys)
    stations = [template.station(index, 0) for index in range(80)]
    assert {"".join(c.boot_status[0] for c in each.connectors) for each in stations} == layouts
    assert stations[0].main_meter is None


def test_the_connectors_of_evses_are_numbered_through(load):
    evses = {
        "0": {"Connectors": {"0": {}}},
        "1": {"Connectors": {"1": {}, "2": {}}},
        "2": {"Connectors": {"1": {"bootStatus": "Occupied"}}, "MeterValues": [{"unit": "kWh"}]},
    }
    spec = load({"Connectors": None, "Evses": evses}, version="2.0.1").station(1, 0)
    third = ConnectorSpec(3, 2, "Preparing", (Measurand(unit="kWh"),))
    assert spec.connectors == (ConnectorSpec(1, 1), ConnectorSpec(2, 1), third)
    assert spec.main_meter == ConnectorSpec(0, 0)


def test_choices_override_the_template_under_either_name_of_a_key(load):
    keys = configured(**{"OCPPCommCtrlr.WebSocketPingInterval": 60})
    chosen = {"WebSocketPingInterval": "5"}
    template = load(keys, version="2.0.1", compression=True, reset_s=0, configuration=chosen)
    spec = template.station(1, 0, "mine")
    assert (spec.id, spec.version, spec.uplink.compression, spec.reset_s) == ("mine", "2.0.1", 1, 0)
    assert [key.value for key in spec.configuration] == ["5"]
    with pytest.raises(BadInput, match=r"^here: HeartbeatInterval takes a whole number"):
        load({}, configuration={"HeartbeatInterval": "soon"})


@pytest.mark.parametrize(
    ("keys", "key", "said"),
    [
        ({"resettime": 1}, "resettime", "did you mean 'resetTime'?"),
        (sampling(untit="Wh"), "untit", "did you mean 'unit'?"),
        (sampling(measurand="RPM"), "RPM", "without a 'value'"),
        (sampling(context="Trigger"), "context", "no effect"),
        ({"wsOptions": {"agent": {}}}, "agent", "no effect"),
        ({"templateHash": "a"}, "templateHash", "a change is seen"),
        ({"x509Certificates": {}}, "x509Certificates", "no effect"),
        ({GENERATOR: {"stopOnConnectionFailure": True}}, "stopOnConnectionFailure", "offline"),
        ({"outOfOrderEndMeterValues": True}, "outOfOrderEndMeterValues", "ocppStrictCompliance"),
        ({"currentOutType": "DC", "numberOfPhases": 1}, "numberOfPhases", "with DC"),
        ({"fixedName": True, "nameSuffix": "x"}, "nameSuffix", "fixedName"),
        ({"supervisionPassword": "x"}, "supervisionPassword", "supervisionUser"),
        ({"powerOutType": "DC", "currentOutType": "AC"}, "powerOutType", "beside"),
        ({"idTagsFile": "none.json"}, "idTagsFile", "no tags"),
        ({"messageTriggerSupport": {"HeartBeat": False}}, "HeartBeat", "mean 'Heartbeat'?"),
        ({"commandsSupport": {"incomingCommands": {"Authorize": True}}}, "Authorize", "no such"),
        (configured(HeartbeatIntervall=1), "HeartbeatIntervall", "mean 'HeartbeatInterval'?"),
    ],
)
def test_a_key_without_effect_is_named_with_its_line(load, tmp_path, keys, key, said):
    (caution,) = load(keys).cautions
    assert caution.startswith(line_of(tmp_path / "t.json", key))
    assert key in caution
    assert said in caution


@pytest.mark.parametrize(
    ("keys", "key", "said"),
    [
        ({"chargePointVendor": "v" * 21}, "chargePointVendor", "allows 20 characters"),
        ({"power": "much"}, "power", "number"),
        ({"power": -1}, "power", "greater than 0"),
        ({"resetTime": "NaN"}, "resetTime", "finite"),
        ({"powerUnit": "kw"}, "powerUnit", "did you mean 'kW'?"),
        ({"numberOfPhases": 2}, "numberOfPhases", "cannot be 2"),
        ({"numberOfPhases": 0}, "numberOfPhases", "AC has 1 or 3"),
        ({"numberOfConnectors": 101}, "numberOfConnectors", "100"),
        ({"ocppVersion": "1.5"}, "ocppVersion", "cannot be '1.5'"),
        ({"fixedName": "perhaps"}, "fixedName", "true or false"),
        ({"authorizationFile": []}, "authorizationFile", "expected text"),
        ({"firmwareVersionPattern": "("}, "firmwareVersionPattern", "not a regular expression"),
        ({"firmwareUpgrade": {"versionUpgrade": {"patternGroup": 4}}}, "patternGroup", "only 3"),
        ({"supervisionUrls": "ws://me:se/cret@h"}, "supervisionUrls", "a URL"),
        ({"wsOptions": {"headers": {"A": "b\r\nC: d"}}}, "headers", "printable"),
        ({GENERATOR: {"minDuration": 121}}, "minDuration", "above maxDuration, 120"),
        ({GENERATOR: {"probabilityOfStart": 50}}, "probabilityOfStart", "or equal to 1"),
        (sampling(measurand="Volts"), "measurand", "did you mean 'Voltage'?"),
        (sampling(measurand="Voltage", unit="W"), "unit", "use one of V"),
        (sampling(phase="L4"), "phase", "cannot be 'L4'"),
        ({"Connectors": {"1": {"bootStatus": "Occupied"}}}, "bootStatus", "cannot be"),
        ({"Connectors": {"1": {}, "3": {}}}, "3", "without a gap"),
        ({"Connectors": {"0": {}}}, "Connectors", "1 to 100"),
        ({"Evses": {"1": {"Connectors": {"1": {}}}}}, "Evses", "not both"),
        (configured(HeartbeatInterval=-1), "value", "HeartbeatInterval takes a whole number"),
    ],
)
def test_a_broken_template_is_refused_with_its_line(load, tmp_path, keys, key, said):
    with pytest.raises(BadInput) as refusal:
        load(keys)
    (problem,) = refusal.value.problems
    assert problem.startswith(line_of(tmp_path / "t.json", key))
    assert said in problem
    assert "cret" not in problem


def test_a_missing_key_is_told_with_the_slip_that_may_explain_it(load):
    with pytest.raises(BadInput, match=r"'baseName' is missing\n.*did you mean 'baseName'"):
        load({"baseName": None, "basename": "CS"})


def test_the_version_and_strictness_decide_how_long_a_tag_may_be(load, tmp_path):
    write(tmp_path / "tags.json", ["A", "B" * 21])
    keys = {"idTagsFile": "tags.json"}
    with pytest.raises(BadInput, match=r"tags.json:3: id tag 2: OCPP 1.6 allows 20"):
        load(keys)
    for template in load(keys, version="2.0.1"), load(keys | {"ocppStrictCompliance": False}):
        assert template.station(1, 0).id_tags == ("A", "B" * 21)
    write(tmp_path / "tags.json", {"tags": []})
    with pytest.raises(BadInput, match=r"tags.json:1: expected a list"):
        load(keys)


def keys_in(module):
    sections = [each for each in Section.__subclasses__() if each.__module__ == module.__name__]
    fields = {field.alias for each in sections for field in each.model_fields.values()}
    return sorted(fields.union(*({*each.former, *each.idle} for each in sections)))


KEYS = st.sampled_from([*keys_in(template_keys), "0", "1"])
ANYTHING = st.recursive(
    st.sampled_from([None, True, 0, 1, -1, 1e999, "", "x", "1", "/", "x" * 5000]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=100)
@given(st.dictionaries(KEYS, ANYTHING, min_size=1, max_size=2))
def test_any_values_give_a_station_or_a_refusal(tmp_path, keys):
    with contextlib.suppress(BadInput):
        path = write(tmp_path / "t.json", LEAST | keys)
        assert load_template(path, tmp_path, Choices()).station(1, 0).connectors


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_template_serves_both_versions_without_a_caution(name):
    old, new = (load_template(name, Path(), Choices(version)) for version in ("1.6", "2.0.1"))
    assert old.cautions == new.cautions == ()
    assert replace(old.station(1, 0), version="2.0.1") == new.station(1, 0)


def test_the_default_template_has_two_connectors_of_32_amperes_on_three_phases():
    spec = load_template(None, Path(), Choices()).station(1, 0)
    assert (len(spec.connectors), spec.supply.power_w) == (2, 2 * 3 * 230 * 32)
    with pytest.raises(BadInput, match="did you mean 'wallbox'"):
        load_template("walbox", Path(), Choices())


@pytest.mark.parametrize(
    ("page", "module"), [("ocpp-templates.md", template_keys), ("ocpp-fleets.md", config_keys)]
)
def test_the_manual_names_every_key(page, module):
    quoted = " ".join(re.findall("`([^`\n]+)`", (ROOT / "docs" / page).read_text("utf-8")))
    assert set(keys_in(module)) - set(re.findall(r"[\w$]+", quoted)) == set()
