"""What a central system must know of its own commands."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from protocols.ocpp.versions import Version

SAFE_TO_REPEAT = frozenset(
    {
        "ChangeAvailability",
        "ChangeConfiguration",
        "ClearCache",
        "GetBaseReport",
        "GetCompositeSchedule",
        "GetConfiguration",
        "GetDiagnostics",
        "GetLocalListVersion",
        "GetVariables",
        "SetChargingProfile",
        "SetVariables",
        "TriggerMessage",
    }
)
"""Any other would act twice, or be answered differently the second time."""

_AGREEING = ("Accepted", "RebootRequired", "Scheduled", "Unlocked")


class RemoteControl(NamedTuple):
    start: str
    stop: str


REMOTE_CONTROL: Mapping[Version, RemoteControl] = {
    "1.6": RemoteControl("RemoteStartTransaction", "RemoteStopTransaction"),
    "2.0.1": RemoteControl("RequestStartTransaction", "RequestStopTransaction"),
}


def start_request(version: Version, connector: int, id_tag: str, number: int) -> dict[str, Any]:
    if version == "1.6":
        return {"connectorId": connector, "idTag": id_tag}
    token = {"idToken": id_tag, "type": "Central"}
    return {"evseId": connector, "idToken": token, "remoteStartId": number}


def stop_request(version: Version, transaction: str) -> dict[str, Any]:
    return {"transactionId": int(transaction) if version == "1.6" else transaction}


def lacks_transaction(version: Version, action: str, payload: Mapping[str, Any]) -> bool:
    """Whether it is a remote stop that leaves its transaction to be filled in."""
    return action == REMOTE_CONTROL[version].stop and "transactionId" not in payload


def reboots(action: str, payload: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    """Whether the whole station now does."""
    return action == "Reset" and result["status"] == "Accepted" and not payload.get("evseId")


def refusals(result: Mapping[str, Any]) -> list[str]:
    """The statuses in an answer that say no, also those of single variables."""
    variables = result.get("getVariableResult", []) + result.get("setVariableResult", [])
    statuses = [result.get("status"), *(each["attributeStatus"] for each in variables)]
    return [status for status in statuses if status and status not in _AGREEING]
