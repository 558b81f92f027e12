"""The one answer that sums up what many stations did."""

from collections.abc import Mapping
from typing import Any

import msgspec

from meternet.control.procedure import Payload
from meternet.control.stations.secrecy import without_secrets
from nodes.messages.steering import Refused

MAX_ECHO_BYTES = 1024
"""Of a request's payload, which each failure repeats."""


def verdict(command: str, payload: Mapping[str, Any], answers: Mapping[str, Any]) -> Payload:
    """Each answer is a `Refused`, a central system's payload, or None."""
    refusals = {id: each for id, each in answers.items() if isinstance(each, Refused)}
    told: Payload = {"hashIdsSucceeded": [id for id in answers if id not in refusals]}
    responses = [
        {"hashId": id, "commandResponse": each}
        for id, each in answers.items()
        if isinstance(each, dict)
    ]
    if responses:
        told["responses"] = responses
    if not refusals:
        return told
    common = {"status": "failure", "command": command, **_echo(payload)}
    failures = [common | _failure(id, refused) for id, refused in refusals.items()]
    more = f" (and {len(failures) - 1:,} more)" if failures[1:] else ""
    return told | {
        "status": "failure",
        "errorMessage": f"{failures[0]['hashId'][:200]}: {failures[0]['errorMessage']}{more}",
        "hashIdsFailed": list(refusals),
        "responsesFailed": failures,
    }


def _failure(id: str, refused: Refused) -> Payload:
    answer = {} if refused.answer is None else {"commandResponse": refused.answer}
    return {"hashId": id, "errorMessage": without_secrets(refused.reason), **answer}


def _echo(payload: Mapping[str, Any]) -> Payload:
    echo = {key: value for key, value in payload.items() if key not in ("hashIds", "options")}
    if "url" in echo:
        echo["url"] = without_secrets(echo["url"])
    return {"requestPayload": echo} if len(msgspec.json.encode(echo)) <= MAX_ECHO_BYTES else {}
