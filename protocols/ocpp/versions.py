"""The versions of OCPP, and who may call what in each."""

from collections.abc import Mapping
from typing import Literal

Version = Literal["1.6", "2.0.1"]

SUBPROTOCOLS: Mapping[Version, str] = {"1.6": "ocpp1.6", "2.0.1": "ocpp2.0.1"}

FEATURE_PROFILES: Mapping[str, tuple[str, ...]] = {
    "Core": (
        "ChangeAvailability",
        "ChangeConfiguration",
        "ClearCache",
        "DataTransfer",
        "GetConfiguration",
        "RemoteStartTransaction",
        "RemoteStopTransaction",
        "Reset",
        "UnlockConnector",
    ),
    "FirmwareManagement": ("GetDiagnostics", "UpdateFirmware"),
    "LocalAuthListManagement": ("GetLocalListVersion", "SendLocalList"),
    "Reservation": ("CancelReservation", "ReserveNow"),
    "SmartCharging": ("ClearChargingProfile", "GetCompositeSchedule", "SetChargingProfile"),
    "RemoteTrigger": ("TriggerMessage",),
}
"""The commands of a central system in 1.6, by the names of `SupportedFeatureProfiles`."""

COMMANDS: Mapping[Version, tuple[str, ...]] = {
    "1.6": tuple(command for profile in FEATURE_PROFILES.values() for command in profile),
    "2.0.1": (
        "ChangeAvailability",
        "ClearCache",
        "GetBaseReport",
        "GetVariables",
        "RequestStartTransaction",
        "RequestStopTransaction",
        "Reset",
        "SetVariables",
        "TriggerMessage",
    ),
}
"""What our stations obey."""

STATION_CALLS: Mapping[Version, tuple[str, ...]] = {
    "1.6": (
        "Authorize",
        "BootNotification",
        "DataTransfer",
        "DiagnosticsStatusNotification",
        "FirmwareStatusNotification",
        "Heartbeat",
        "MeterValues",
        "StartTransaction",
        "StatusNotification",
        "StopTransaction",
    ),
    "2.0.1": (
        "Authorize",
        "BootNotification",
        "Heartbeat",
        "MeterValues",
        "NotifyReport",
        "StatusNotification",
        "TransactionEvent",
    ),
}
"""What our stations may send, and our central system answers."""
