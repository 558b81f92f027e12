"""A run folder as the first release wrote it, and copies of it with other figures and inputs."""

import json
import shutil
from pathlib import Path

import yaml

RELEASED = Path(__file__).with_name("released")
STEP = "=version"


def copy(folder, step=None, link=None, scenario=lambda data: None, **summary):
    """`step` and `link` update the first of each in the summary; `scenario` edits the input."""
    shutil.copytree(RELEASED, folder)
    content = json.loads((folder / "summary.json").read_text())
    content["steps"][0] |= step or {}
    content["links"]["cell"] |= link or {}
    (folder / "summary.json").write_text(json.dumps(content | summary))
    data = yaml.safe_load((folder / "scenario.yaml").read_text())
    scenario(data)
    (folder / "scenario.yaml").write_text(yaml.safe_dump(data, sort_keys=False))
    return folder


def latency(seconds):
    return {"latency_s": dict.fromkeys(("p50", "p95", "max"), seconds)}
