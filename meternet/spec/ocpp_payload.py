"""An `ocpp` step's payload, from YAML's text to what its schema asks for."""

import re
from collections.abc import Mapping
from typing import Any

from meternet.errors import suggest
from meternet.spec.charger_actions import Ocpp
from meternet.spec.document import Data, KeyPath
from meternet.spec.refused import Refused
from meternet.spec.units import describe
from protocols.ocpp import commands, frames, schemas
from protocols.ocpp.errors import Fault
from protocols.ocpp.versions import COMMANDS, Version

_Schema = Mapping[str, Any]
_PAYLOAD = "ocpp", "payload"
_WHOLE = re.compile(r"-?[0-9]{1,18}")
_DECIMAL = re.compile(r"-?[0-9]{1,18}\.[0-9]{1,18}")


def payload_of(call: Ocpp, version: Version, charger: str) -> frames.Payload:
    if call.action not in schemas.actions(version):
        hint = suggest(call.action, COMMANDS[version])
        problem = f"{charger} speaks OCPP {version}, which has no {describe(call.action)}; {hint}"
        raise Refused(("ocpp", "action"), problem)
    schema = schemas.schema(version, call.action)
    payload: frames.Payload = _typed(call.payload, schema, schema, _PAYLOAD)
    whole = payload
    if commands.lacks_transaction(version, call.action, payload):
        whole = payload | commands.stop_request(version, "1")
    try:
        schemas.check(version, call.action, whole)
    except Fault as fault:
        raise Refused(_PAYLOAD, f"{call.action} of OCPP {version}: {fault}") from None
    if len(frames.encode(frames.Call("0" * frames.MAX_ID, call.action, whole)).encode()) > (
        frames.MAX_MESSAGE_BYTES
    ):
        raise Refused(_PAYLOAD, f"a message has at most {frames.MAX_MESSAGE_BYTES:,} bytes")
    return payload


def _typed(data: Data, schema: _Schema, root: _Schema, path: KeyPath) -> Any:
    """What fits no type stays as it is, for the schema to refuse."""
    if reference := schema.get("$ref"):
        schema = root["definitions"][reference.rpartition("/")[2]]
    if isinstance(data, dict):
        known = schema.get("properties", {})
        for key in data:
            if key not in known and schema.get("additionalProperties") is False:
                raise Refused((*path, key), f"unknown key {key!r}; {suggest(key, known)}")
        return {key: _typed(v, known.get(key, {}), root, (*path, key)) for key, v in data.items()}
    if isinstance(data, list):
        inner = schema.get("items", {})
        return [_typed(each, inner, root, (*path, n)) for n, each in enumerate(data)]
    kind = schema.get("type")
    if kind in ("integer", "number") and _WHOLE.fullmatch(data or ""):
        return int(data or "")
    if kind == "number" and _DECIMAL.fullmatch(data or ""):
        return float(data or "")
    return data == "true" if kind == "boolean" and data in ("true", "false") else data
