"""The standard configuration keys of 1.6, and the variables of 2.0.1 that match them.

A variable is written `Component.Variable`, or `Component.Variable.Instance`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from protocols.ocpp.versions import FEATURE_PROFILES, Version

MAX_INTEGER = 2**31 - 1
MAX_NAME = 50
MAX_VALUE: Mapping[Version, int] = {"1.6": 500, "2.0.1": 1000}

_ENERGY = "Energy.Active.Import.Register"
_MEASURAND = (
    r"(Energy\.(Active|Reactive)\.(Import|Export)\.(Register|Interval)"
    r"|Energy\.(Active|Reactive)\.Net|Energy\.Apparent\.(Import|Export|Net)"
    r"|Power\.(Active|Reactive)\.(Import|Export)|Power\.(Offered|Factor)"
    r"|Current\.(Import|Export|Offered)|Voltage|Frequency|Temperature|SoC|RPM)"
    r"(\.(N|L[123](-N)?|L1-L2|L2-L3|L3-L1))?"
)


@dataclass(frozen=True)
class Kind:
    """`pattern` fits a value, or each member of a list. `data_type` is 2.0.1's name for it."""

    data_type: str
    pattern: str
    wanted: str
    unit: str | None = None
    least: int = 0


def _list_of(pattern: str, wanted: str) -> Kind:
    return Kind("MemberList", pattern, f"a list of {wanted}, with commas between them")


def _number(unit: str | None = None, least: int = 0) -> Kind:
    return Kind(
        "integer", r"\d{1,10}", f"a whole number from {least} to {MAX_INTEGER}", unit, least
    )


SWITCH = Kind("boolean", "(?i:true|false)", "true or false")
COUNT, POSITIVE, SECONDS, WATT_HOURS = _number(), _number(least=1), _number("s"), _number("Wh")
MEASURANDS = _list_of(_MEASURAND, f"measurands such as {_ENERGY}")
_PROFILES = _list_of("|".join(FEATURE_PROFILES), ", ".join(FEATURE_PROFILES))
_RATE_UNITS = _list_of("Current|Power", "Current and Power")
_TX_POINTS = _list_of("PowerPathClosed", "PowerPathClosed alone")
_ROTATIONS = _list_of(
    r"(\d+\.)?(NotApplicable|Unknown|RST|RTS|SRT|STR|TRS|TSR)", "rotations such as 1.RST"
)


@dataclass(frozen=True)
class Key:
    """One that a version lacks has no name in it. Without a `default`, the station supplies it."""

    in_1_6: str | None
    in_2_0_1: str | None
    kind: Kind
    default: str | None
    readonly: bool = False
    default_in_2_0_1: str | None = None

    @property
    def name(self) -> str:
        """What our code calls it in either version."""
        return self.in_1_6 or self.in_2_0_1 or ""

    def name_in(self, version: Version) -> str | None:
        return self.in_1_6 if version == "1.6" else self.in_2_0_1

    def default_in(self, version: Version) -> str | None:
        return self.default if version == "1.6" else self.default_in_2_0_1 or self.default


_RO = True
# fmt: off
KEYS = (
    # Core
    Key("AllowOfflineTxForUnknownId", "AuthCtrlr.OfflineTxForUnknownIdEnabled", SWITCH, "false"),
    Key("AuthorizationCacheEnabled", "AuthCacheCtrlr.Enabled", SWITCH, "true"),
    Key("AuthorizeRemoteTxRequests", "AuthCtrlr.AuthorizeRemoteStart", SWITCH, "false"),
    Key("ClockAlignedDataInterval", "AlignedDataCtrlr.Interval", SECONDS, "0"),
    Key("ConnectionTimeOut", "TxCtrlr.EVConnectionTimeOut", SECONDS, "30"),
    Key("ConnectorPhaseRotation", None, _ROTATIONS, None),
    Key("GetConfigurationMaxKeys", "DeviceDataCtrlr.ItemsPerMessage.GetVariables",
        POSITIVE, "100", _RO),
    Key("HeartbeatInterval", "OCPPCommCtrlr.HeartbeatInterval", SECONDS, "60"),
    Key("LocalAuthorizeOffline", "AuthCtrlr.LocalAuthorizeOffline", SWITCH, "true"),
    Key("LocalPreAuthorize", "AuthCtrlr.LocalPreAuthorize", SWITCH, "false"),
    Key("MaxEnergyOnInvalidId", "TxCtrlr.MaxEnergyOnInvalidId", WATT_HOURS, "0"),
    Key("MeterValuesAlignedData", "AlignedDataCtrlr.Measurands", MEASURANDS, _ENERGY),
    Key("MeterValuesSampledData", "SampledDataCtrlr.TxUpdatedMeasurands", MEASURANDS, _ENERGY),
    Key("MeterValueSampleInterval", "SampledDataCtrlr.TxUpdatedInterval", SECONDS, "60"),
    Key("NumberOfConnectors", None, COUNT, None, _RO),
    Key("ResetRetries", "OCPPCommCtrlr.ResetRetries", COUNT, "1"),
    Key("StopTransactionOnEVSideDisconnect", "TxCtrlr.StopTxOnEVSideDisconnect", SWITCH, "true"),
    Key("StopTransactionOnInvalidId", "TxCtrlr.StopTxOnInvalidId", SWITCH, "true"),
    Key("StopTxnAlignedData", "AlignedDataCtrlr.TxEndedMeasurands", MEASURANDS, ""),
    Key("StopTxnSampledData", "SampledDataCtrlr.TxEndedMeasurands", MEASURANDS, "",
        default_in_2_0_1=_ENERGY),
    Key("SupportedFeatureProfiles", None, _PROFILES, ",".join(FEATURE_PROFILES), _RO),
    Key("TransactionMessageAttempts", "OCPPCommCtrlr.MessageAttempts.TransactionEvent",
        POSITIVE, "3"),
    Key("TransactionMessageRetryInterval", "OCPPCommCtrlr.MessageAttemptInterval.TransactionEvent",
        SECONDS, "10"),
    Key("UnlockConnectorOnEVSideDisconnect", "OCPPCommCtrlr.UnlockOnEVSideDisconnect",
        SWITCH, "true"),
    Key("WebSocketPingInterval", "OCPPCommCtrlr.WebSocketPingInterval", SECONDS, "0"),
    # Local Auth List Management
    Key("LocalAuthListEnabled", None, SWITCH, "true"),
    Key("LocalAuthListMaxLength", None, COUNT, "1000", _RO),
    Key("SendLocalListMaxLength", None, COUNT, "1000", _RO),
    # Reservation
    Key("ReserveConnectorZeroSupported", None, SWITCH, "true", _RO),
    # Smart Charging
    Key("ChargeProfileMaxStackLevel", None, COUNT, "10", _RO),
    Key("ChargingScheduleAllowedChargingRateUnit", None, _RATE_UNITS, "Current,Power", _RO),
    Key("ChargingScheduleMaxPeriods", None, COUNT, "96", _RO),
    Key("MaxChargingProfilesInstalled", None, COUNT, "32", _RO),
    # 2.0.1 alone
    Key(None, "AlignedDataCtrlr.TxEndedInterval", SECONDS, "0"),
    Key(None, "DeviceDataCtrlr.ItemsPerMessage.GetReport", POSITIVE, "25", _RO),
    Key(None, "DeviceDataCtrlr.ItemsPerMessage.SetVariables", POSITIVE, "100", _RO),
    Key(None, "OCPPCommCtrlr.MessageTimeout.Default", SECONDS, None, _RO),
    Key(None, "SampledDataCtrlr.TxEndedInterval", SECONDS, "0"),
    Key(None, "SampledDataCtrlr.TxStartedMeasurands", MEASURANDS, _ENERGY),
    Key(None, "TxCtrlr.TxStartPoint", _TX_POINTS, "PowerPathClosed", _RO),
    Key(None, "TxCtrlr.TxStopPoint", _TX_POINTS, "PowerPathClosed", _RO),
)
# fmt: on


def standard_names(version: Version) -> tuple[str, ...]:
    """As that version spells them."""
    return tuple(name for key in KEYS if (name := key.name_in(version)))


def find(version: Version, name: str) -> Key | None:
    """Without regard to case. A variable of 2.0.1 is also found by its name in 1.6."""
    return _index(version).get(name.lower())


def check_setting(version: Version, name: str, value: str) -> None:
    """Raises ValueError. A key that is not standard takes any text that fits a message."""
    if len(value) > MAX_VALUE[version]:
        raise ValueError(f"{name} takes at most {MAX_VALUE[version]} characters")
    parts = [name] if version == "1.6" else name.split(".", 2)
    if not all(0 < len(part) <= MAX_NAME for part in parts):
        raise ValueError(f"a key's name has 1 to {MAX_NAME} characters, unlike {name!r}")
    key = find(version, name)
    if key and not _fits(key.kind, value):
        raise ValueError(f"{name} takes {key.kind.wanted}, not {value!r}")


def members(value: str) -> list[str]:
    return [member.strip() for member in value.split(",")] if value.strip() else []


def measurand_and_phase(member: str) -> tuple[str, str]:
    """Of `Voltage.L1`, or of `Voltage`, whose phase is empty."""
    name, _, last = member.rpartition(".")
    return (name, last) if re.fullmatch(r"N|L\d.*", last) else (member, "")


def _fits(kind: Kind, value: str) -> bool:
    each = members(value) if kind.data_type == "MemberList" else [value]
    if not all(re.fullmatch(kind.pattern, one, re.ASCII) for one in each):
        return False
    return kind.data_type != "integer" or kind.least <= int(value) <= MAX_INTEGER


@cache
def _index(version: Version) -> Mapping[str, Key]:
    return {
        name.lower(): key
        for key in KEYS
        if (own := key.name_in(version))
        for name in (own, key.name)
    }
