"""A run's folder, and the writing of its files."""

import csv
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from meternet.errors import BadInput
from meternet.network.timeline import MAX_INTERVALS
from meternet.results import tables
from meternet.results.naming import new_folder
from meternet.results.reading import TIMELINE
from meternet.results.records import RunResult, StepResult
from meternet.results.summary import summarise
from meternet.results.transactions import Account
from meternet.spec.events import Event
from meternet.spec.load import Plan
from meternet.spec.step_plan import PlannedStep, every_step
from meternet.spec.units import DURATION
from nodes.messages import Polled, Push, Secrets

TRANSACTIONS = "transactions.csv"
DIRECTORY = "nodes.json"

_CONTENTS = (
    "logs",
    "capture",
    "images",
    "extensions",
    "profiles",
    "keys.csv",
    "pushes.csv",
    "report.html",
    TIMELINE,
    "scenario.yaml",
    "operations.csv",
    "inventory.csv",
    "summary.json",
)
_RESERVE_BYTES, _NODE_BYTES, _INTERVAL_BYTES = 64 * 1024, 512, 48


def has_directory(plan: Plan) -> bool:
    """Whether a user's own software may take part in the run."""
    hosts = (node.stands_in or node.spec.kind == "host" for node in plan.network.nodes.values())
    return plan.is_live or any(hosts) or any(step.spec.exec for step in every_step(plan.steps))


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.logs = path / "logs"
        self.captures = path / "capture"
        self._reserve = path / ".reserve"
        self._with_delivery = self._with_queues = False
        self._scenario: dict[str, Any] = {}

    @staticmethod
    def check(out: Path, plan: Plan | None = None) -> None:
        """Refuse a folder in which something would be overwritten."""
        links = plan.network.links.values() if plan else ()
        names = ["traces"] if any(link.trace for link in links) else []
        names += ["hops.csv"] if any(link.hop_counts for link in links) else []
        names += ["readings.csv"] if plan and plan.network.custody.polls else []
        names += ["templates", TRANSACTIONS] if plan and plan.network.of_kind("charger") else []
        names += [DIRECTORY] if plan and has_directory(plan) else []
        names += _CONTENTS
        if found := [name for name in names if os.path.lexists(out / name)]:
            raise BadInput(
                f"--out {out} already holds {found[-1]}, and nothing is overwritten; "
                "choose another folder"
            )

    @classmethod
    def create(cls, out: Path | None, name: str) -> "RunFolder":
        """`out`, or else a new folder under `runs`. Two runs never get the same one."""
        try:
            folder = cls(out or new_folder(name))
            cls.check(folder.path)
            folder.logs.mkdir(parents=True)
            folder.captures.mkdir()
        except OSError as error:
            raise BadInput(
                f"cannot make {error.filename}: {error.strerror}; choose another folder with --out"
            ) from None
        return folder

    def begin(self, plan: Plan) -> None:
        """Write what is needed to repeat the run."""
        scenario = plan.scenario.model_dump(mode="json", by_alias=True, exclude_none=True)
        if not plan.is_live:
            scenario["steps"] = [self.stored(step) for step in plan.steps]
        for group, members in plan.network.groups.items():
            if extension := plan.network.nodes[members[0]].extension:
                copy = self._keep(f"extensions/{group}.py", extension.source)
                scenario["topology"]["nodes"][group]["extension"] = copy
            if declared := plan.network.nodes[members[0]].tables:
                copy = self._keep(f"tables/{group}.txt", declared.encode())
                scenario["topology"]["nodes"][group]["tables"] = copy
            if template := plan.network.nodes[members[0]].template:
                for name, content in template.copy(group).items():
                    self._keep(f"templates/{name}", content)
                own = {"template": f"templates/{group}.json", "ocpp": template.version}
                scenario["topology"]["nodes"][group] |= own
        for name, link in plan.network.links.items():
            spec = link.spec.model_dump(mode="json", by_alias=True, exclude_none=True)
            if link.trace:
                spec["trace"] = self._keep(f"traces/{name}.csv", link.trace.content)
            scenario["topology"]["links"][name] = {"between": spec["between"]} | spec
        self._write_scenario(scenario)
        asks_age = any(step.spec.max_age_s is not None for step in every_step(plan.steps))
        self._with_delivery = asks_age or bool(plan.network.custody.keepers)
        self._with_queues = plan.network.shaper == "engine"
        more = tables.DELIVERY_HEADER if self._with_delivery else ()
        self._append("operations.csv", [tables.OPERATIONS_HEADER + more])
        if plan.network.custody.polls:
            self._append("readings.csv", [tables.READINGS_HEADER])
        if plan.network.pushing_meters():
            self._append("pushes.csv", [tables.PUSHES_HEADER])
        meters = [node.target(plan.scenario.seed) for node in plan.network.of_kind("meter")]
        if any(meter.secrets != Secrets() for meter in meters):
            self._append("keys.csv", [tables.KEYS_HEADER, *map(tables.keys_row, meters)])
        if hops := list(tables.hops_rows(plan.network)):
            self._append("hops.csv", [tables.HOPS_HEADER, *hops])
        for_nodes = _NODE_BYTES * len(plan.network.nodes)
        for_links = sum(2 * MAX_INTERVALS * (len(n) + _INTERVAL_BYTES) for n in plan.network.links)
        self._reserve.write_bytes(bytes(_RESERVE_BYTES + for_nodes + for_links))

    def rewrite_scenario(self, steps: list[dict[str, Any]], events: Iterable[Event]) -> None:
        """With the steps and events that a live network was given."""
        self.free_reserve()
        written = [e.model_dump(mode="json", by_alias=True, exclude_none=True) for e in events]
        self._write_scenario(self._scenario | {"steps": steps, "events": written})

    def free_reserve(self) -> None:
        """Make room for the last rows and the summary, in case captures or logs filled the disk."""
        self._reserve.unlink(missing_ok=True)

    def add(self, step: StepResult) -> None:
        self._append("operations.csv", tables.operation_rows(step, self._with_delivery))

    def add_profiles(self, number: int, step: StepResult) -> None:
        if any(operation.table for operation in step.operations):
            (self.path / "profiles").mkdir(exist_ok=True)
            self._append(f"profiles/step-{number}.csv", tables.profile_rows(step))

    def add_push(self, push: Push, origin: float) -> None:
        self._append("pushes.csv", [tables.push_row(push, origin)])

    def add_readings(self, poll: Polled, origin: float) -> None:
        self._append("readings.csv", tables.reading_rows(poll, origin))

    def add_transactions(self, accounts: Iterable[Account], origin: float) -> None:
        self.free_reserve()
        rows = (tables.transaction_row(account, origin) for account in accounts)
        self._append(TRANSACTIONS, [tables.TRANSACTIONS_HEADER, *rows])

    def finish(self, run: RunResult) -> None:
        self.free_reserve()
        self._append("inventory.csv", [tables.INVENTORY_HEADER])
        self._append("inventory.csv", map(tables.inventory_row, run.nodes))
        self._append(TIMELINE, [tables.TIMELINE_HEADER])
        self._append(TIMELINE, tables.timeline_rows(run, self._with_queues))
        # Last and whole: a folder that has a summary has all its figures.
        draft = self.path / ".summary.json"
        draft.write_text(json.dumps(summarise(run), indent=2) + "\n")
        draft.rename(self.path / "summary.json")

    def stored(self, step: PlannedStep) -> dict[str, Any]:
        """A step as scenario.yaml has it. A file that it names is copied."""
        if step.children:  # all else that it was given is written out in them
            own: dict[str, Any] = {"name": step.name, "concurrency": step.spec.concurrency}
            if step.spec.at_s is not None:
                own["at"] = DURATION.format(step.spec.at_s)
            if (limit_s := step.spec.expect.duration_s) is not None:
                own["expect"] = {"duration": DURATION.format(limit_s)}
            return own | {"parallel": [self.stored(child) for child in step.children]}
        written = step.spec.model_dump(mode="json", by_alias=True, exclude_none=True)
        if step.image_file:
            copy = self._keep(f"images/step-{step.number}.bin", step.image_file)
            written["firmware_push"]["file"] = copy
        return {"name": step.name} | written

    def _write_scenario(self, scenario: dict[str, Any]) -> None:
        self._scenario = scenario
        (self.path / "scenario.yaml").write_text(yaml.safe_dump(scenario, sort_keys=False))

    def _keep(self, name: str, content: bytes) -> str:
        """Copy a file that the scenario names into the folder."""
        (self.path / name).parent.mkdir(exist_ok=True)
        (self.path / name).write_bytes(content)
        return name

    def _append(self, name: str, rows: Iterable[tuple[str, ...]]) -> None:
        with (self.path / name).open("a", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
