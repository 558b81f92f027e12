"""Templates for tests."""

import json

LEAST = {
    "baseName": "CS",
    "chargePointVendor": "Acme",
    "chargePointModel": "One",
    "Connectors": {"0": {}, "1": {}},
}


def write(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(data, indent=2), "utf-8")
    return path


def line_of(path, key):
    lines = path.read_text("utf-8").splitlines()
    return f"{path}:{next(n for n, line in enumerate(lines, 1) if json.dumps(key) in line)}: "


def configured(**values):
    keys = [{"key": key, "value": value} for key, value in values.items()]
    return {"Configuration": {"configurationKey": keys}}
