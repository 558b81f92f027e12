"""What a template's keys say together, or under one version of OCPP."""

import re
from collections.abc import Iterator, Mapping

from meternet.errors import suggest
from meternet.spec.document import KeyPath
from meternet.spec.stations import connectors
from meternet.spec.stations.sections import Finding
from meternet.spec.stations.template_keys import TemplateKeys
from protocols.ocpp.schemas import actions, schema
from protocols.ocpp.versions import COMMANDS, STATION_CALLS, SUBPROTOCOLS, Version

THREE_NUMBERS = r"^(\d+)\.(\d+)\.(\d+)"
"""What `patternGroup` counts in, without a pattern."""

_GENERATOR = "AutomaticTransactionGenerator"
_LONGEST = {
    # In 1.6 and in 2.0.1, by the schemas of BootNotification and GetConfiguration.
    "chargePointVendor": (20, 50),
    "chargePointModel": (20, 20),
    "chargePointSerialNumberPrefix": (25, 25),
    "chargeBoxSerialNumberPrefix": (25, 25),
    "meterSerialNumberPrefix": (25, 25),
    "meterType": (25, 25),
    "iccid": (20, 20),
    "imsi": (20, 20),
    "firmwareVersion": (50, 50),
    "supervisionUrlOcppKey": (50, 50),
    "amperageLimitationOcppKey": (50, 50),
}


def too_long(text: str, limits: tuple[int, int], version: Version) -> str | None:
    """`limits` are those of 1.6 and of 2.0.1."""
    limit = limits[version != "1.6"]
    if len(text) <= limit:
        return None
    return (
        f"OCPP {version} allows {limit} characters, and this has {len(text)}; "
        "shorten it, or set ocppStrictCompliance to false"
    )


def problems(keys: TemplateKeys, version: Version) -> Iterator[Finding]:
    written = keys.model_dump(by_alias=True, exclude={"connectors", "evses"})
    for key, limits in _LONGEST.items() if keys.ocpp_strict_compliance else ():
        if why := too_long(written[key] or "", limits, version):
            yield (key,), f"{key}: {why}"
    for name in ("Duration", "DelayBetweenTwoTransactions"):
        least, most = (written[_GENERATOR][end + name] for end in ("min", "max"))
        if least > most:
            yield (_GENERATOR, f"min{name}"), f"min{name}: {least:g} is above max{name}, {most:g}"
    if keys.current_out_type == "AC" and keys.number_of_phases == 0:
        yield ("numberOfPhases",), "numberOfPhases: AC has 1 or 3; for 0, set currentOutType to DC"
    if ":" in (keys.supervision_user or ""):
        yield ("supervisionUser",), "supervisionUser: basic authentication allows no colon in it"
    groups = re.compile(keys.firmware_version_pattern or THREE_NUMBERS).groups
    if (keys.firmware_upgrade.version_upgrade.pattern_group or 0) > groups:
        path = ("firmwareUpgrade", "versionUpgrade", "patternGroup")
        yield path, f"patternGroup: the version's pattern has only {groups}"
    yield from connectors.problems(keys, version)


def cautions(keys: TemplateKeys, version: Version) -> Iterator[Finding]:
    for key, is_idle, reason in (
        ("nameSuffix", keys.name_suffix and keys.fixed_name, "beside 'fixedName'"),
        ("numberOfPhases", keys.number_of_phases and keys.current_out_type == "DC", "with DC"),
        (
            "outOfOrderEndMeterValues",
            keys.out_of_order_end_meter_values and keys.ocpp_strict_compliance,
            "unless 'ocppStrictCompliance' is false",
        ),
        (
            "supervisionPassword",
            keys.supervision_password and keys.supervision_user is None,
            "without 'supervisionUser'",
        ),
        (
            "supervisionUrlOcppKey",
            "supervision_url_ocpp_key" in keys.model_fields_set
            and not keys.supervision_url_ocpp_configuration,
            "unless 'supervisionUrlOcppConfiguration' is true",
        ),
        (
            "amperageLimitationUnit",
            keys.amperage_limitation_unit != "A" and not keys.amperage_limitation_ocpp_key,
            "without 'amperageLimitationOcppKey'",
        ),
    ):
        if is_idle:
            yield (key,), f"{key!r} has no effect {reason}"
    pattern, firmware = keys.firmware_version_pattern, keys.firmware_version
    if pattern and firmware and not re.search(pattern, firmware):
        yield ("firmwareVersion",), "firmwareVersion: it does not match firmwareVersionPattern"
    support, path = keys.commands_support, ("commandsSupport",)
    yield from _of_switches(support.incoming_commands, (*path, "incomingCommands"), COMMANDS)
    yield from _of_switches(support.outgoing_commands, (*path, "outgoingCommands"), STATION_CALLS)
    yield from _of_switches(keys.message_trigger_support, ("messageTriggerSupport",), _triggers())
    yield from connectors.cautions(keys, version)


def _triggers() -> Mapping[Version, tuple[str, ...]]:
    old, new = schema("1.6", "TriggerMessage"), schema("2.0.1", "TriggerMessage")
    return {
        "1.6": tuple(old["properties"]["requestedMessage"]["enum"]),
        "2.0.1": tuple(new["definitions"]["MessageTriggerEnumType"]["enum"]),
    }


def _of_switches(
    switches: Mapping[str, bool], path: KeyPath, ours: Mapping[Version, tuple[str, ...]]
) -> Iterator[Finding]:
    """A template may serve both versions, so a name of either will do."""
    known = [name for names in ours.values() for name in names]
    for name in switches:
        if name in known:
            continue
        is_standard = any(name in actions(version) for version in SUBPROTOCOLS)
        why = "stations have no such message" if is_standard else suggest(name, known)
        yield (*path, name), f"{name!r} has no effect in {path[-1]!r}; {why}"
