"""Seeded storms of commands and answers that fit their schemas, with the oddest values."""

from asyncio import sleep
from itertools import pairwise
from random import Random

import pytest

from nodes.charger.dialects import COMMANDS as HANDLERS
from nodes.messages.stations import ConnectorSpec, Generator
from nodes.transport import TransportError, files
from protocols.ocpp import keys, schemas
from protocols.ocpp.versions import COMMANDS, STATION_CALLS
from tests.nodes.charger.bench import VERSIONS, at, in_virtual_time

INTEGERS = [0, 0, 1, 1, 1, 2, 3, 60, 101, -1, 2**31, 2**63 - 1, 1 - 2**63]
TIMES = ["0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59.999-23:59", at(0), at(500), at(5000)]
TEXTS = ["", "0", "7", "true", "TAG", "-1", "9" * 20, "\0", "ß.İ.", "SoC", "TxCtrlr", "EVSE"]
TEXTS += ["OCPPCommCtrlr", "SampledDataCtrlr", "TxUpdatedInterval", "Energy.Active.Import.Register"]
CONNECTORS = (ConnectorSpec(1, 1), ConnectorSpec(2, 2), ConnectorSpec(3, 2))


def draw(rng, schema, root):
    if "$ref" in schema:
        return draw(rng, root["definitions"][schema["$ref"].rpartition("/")[2]], root)
    if "enum" in schema:
        return rng.choice(schema["enum"])
    match schema.get("type"):
        case "object" if "variable" in schema.get("properties", {}):
            component, name = rng.choice(keys.standard_names("2.0.1")).split(".")[:2]
            real = {"component": {"name": component}, "variable": {"name": name}}
            fields = {f: draw(rng, schema["properties"][f], root) for f in schema["required"]}
            return fields | real if rng.random() < 0.7 else fields
        case "object":
            return {
                name: rng.choice(keys.standard_names("1.6"))
                if name == "key" and "items" not in inner
                else draw(rng, inner, root)
                for name, inner in schema.get("properties", {}).items()
                if name in schema.get("required", ()) or rng.random() < 0.4
            }
        case "array":
            length = rng.randint(schema.get("minItems", 0), min(2, schema.get("maxItems", 2)))
            return [draw(rng, schema["items"], root) for _ in range(length)]
        case "integer":
            return max(rng.choice(INTEGERS), int(schema.get("minimum", -(2**63))))
        case "number":
            return rng.choice([0, 0.1, 21.4, -5, 9e18])
        case "boolean":
            return rng.random() < 0.5
    if schema.get("format") == "date-time":
        return rng.choice(TIMES)
    return rng.choice(TEXTS)[: schema.get("maxLength")]


def payload_for(rng, version, action, of_result=False):
    schema = schemas.schema(version, action, of_result=of_result)
    return draw(rng, schema, schema)


@pytest.mark.parametrize("version", VERSIONS)
def test_each_command_has_its_handler(version):
    assert set(HANDLERS[version]) == set(COMMANDS[version])


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("seed", range(2))
@in_virtual_time
async def test_no_command_or_answer_breaks_a_station_or_its_state(
    bench, tmp_path, monkeypatch, caplog, version, seed
):
    async def refuse(*_):
        raise TransportError("connection refused")

    monkeypatch.setattr(files.Download, "finish", refuse)
    monkeypatch.setattr(files, "upload", refuse)
    rng, generator = Random(seed), Generator(True, (5, 20), (1, 9), requires_authorize=True)
    state = tmp_path if seed % 2 == 0 else None
    charger = await bench.boot(
        version, state=state, connectors=CONNECTORS, generator=generator, reset_s=1
    )
    for action in set(STATION_CALLS[version]) - {"BootNotification"}:
        answers = Random(f"{seed}/{action}")
        bench.script[action].extend(payload_for(answers, version, action, True) for _ in range(5))
    for _ in range(150):
        action = rng.choice(COMMANDS[version])
        answer = await bench.call(action, payload_for(rng, version, action))
        assert isinstance(answer, dict), (action, answer)
        await sleep(rng.random())
        while not charger.is_connected:
            await sleep(1)
    await charger.stop()
    await bench.switch_on(charger.config)
    await sleep(1)
    assert "would break its schema" not in caplog.text
    assert len(bench.told) >= 2
    assert len({(t.connector, t.started) for t in bench.told}) == sum(
        bool(t.stopped) for t in bench.told
    )
    for connector in CONNECTORS:
        for before, after in pairwise(bench.statuses(connector.id)):
            if before in ("Charging", "SuspendedEVSE"):
                assert after in ("Charging", "SuspendedEVSE", "Finishing")
