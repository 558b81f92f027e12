"""The scenario file: a topology, and steps with what is expected of them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from meternet.spec.actions import (
    Apdu,
    AwaitNotices,
    Exec,
    FirmwarePush,
    NoArguments,
    Read,
    ReadProfile,
    SyncClock,
    Write,
)
from meternet.spec.capture import Capture
from meternet.spec.charger_actions import Charge, Ocpp
from meternet.spec.events import MAX_EVENTS, Event
from meternet.spec.expect import Expect as Expect
from meternet.spec.expect import RunExpect as RunExpect
from meternet.spec.model import FormatVersion, Model, Names, choice
from meternet.spec.topology import MAX_NODES, Topology
from meternet.spec.units import Duration, TimeLimit, describe
from meternet.spec.waits import Expiry as Expiry
from meternet.spec.waits import ResponseTimeout as ResponseTimeout

METER_ACTIONS = (
    "read",
    "write",
    "read_profile",
    "disconnect",
    "reconnect",
    "sync_clock",
    "firmware_push",
    "apdu",
)
CHARGER_ACTIONS = ("charge", "ocpp")
JOB_ACTIONS = (*METER_ACTIONS, *CHARGER_ACTIONS)
"""What the HES carries out."""
AWAITING_ACTIONS = ("await_notices", "await_readings", "await_transactions")
ACTIONS = (*JOB_ACTIONS, *AWAITING_ACTIONS, "wait", "exec", "parallel")
MAX_STEPS = 1000


def _concurrency(text: object) -> int | Literal["all"]:
    if text == "all":
        return "all"
    if isinstance(text, str) and text.isdecimal() and len(text) < 9 and 1 <= int(text) <= MAX_NODES:
        return int(text)
    raise ValueError(f"expected all, or a number from 1 to {MAX_NODES}, not {describe(text)}")


Concurrency = Annotated[int | Literal["all"], PlainValidator(_concurrency)]
Targets = Names


def _check_levels(step: dict[str, Any]) -> None:
    """For a key that is known, but one level off."""
    own = {field.alias or name for name, field in Step.model_fields.items()} - {*ACTIONS, "name"}
    for action in step.keys() & ACTIONS:
        for key in own.intersection(step[action] if isinstance(step[action], dict) else ()):
            raise ValueError(f"{key} is a key of the step, so it goes beside {action}")
    if "firmware_push" in step:
        for key in step.keys() & FirmwarePush.model_fields.keys():
            raise ValueError(f"{key} goes inside firmware_push")


class Step(Model):
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None

    read: Read | None = None
    write: Write | None = None
    read_profile: ReadProfile | None = None
    disconnect: NoArguments | None = None
    reconnect: NoArguments | None = None
    sync_clock: SyncClock | None = None
    firmware_push: FirmwarePush | None = None
    apdu: Apdu | None = None
    charge: Charge | None = None
    ocpp: Ocpp | None = None
    await_notices: AwaitNotices | None = None
    await_readings: NoArguments | None = None
    await_transactions: NoArguments | None = None
    wait: Duration | None = None
    exec: Exec | None = None
    parallel: "tuple[Step, ...] | None" = None

    at_s: Duration | None = Field(None, alias="at")
    targets: Targets | None = None
    timeout_s: TimeLimit = Field(alias="timeout")
    response_timeout_s: ResponseTimeout = Field("auto", alias="response_timeout")
    retries: Annotated[int, Field(ge=0, le=1000)]
    concurrency: Concurrency = "all"
    via: Annotated[str, choice("auto", "route", "store")] = "auto"
    expires_s: Expiry = Field("auto", alias="expires")
    max_age_s: Duration | None = Field(None, alias="max_age")
    expect: Expect = Field({}, validate_default=True)

    @classmethod
    def complete(cls, data: Any) -> Any:
        if isinstance(data, str):
            data = {data: ""}
        if not isinstance(data, dict):
            return data
        data = {key: "" if key in ACTIONS and v is None else v for key, v in data.items()}
        _check_levels(data)
        if data.keys() & AWAITING_ACTIONS:  # What is lost never comes.
            return {"timeout": "1min", "retries": "0"} | data
        if "exec" not in data:
            return {"timeout": "unlimited", "retries": "3"} | data
        # A command may never end, and may not be safe to repeat.
        data = {"timeout": "10min", "retries": "0", "expect": {}} | data
        if isinstance(data["expect"], dict):
            data["expect"] = {"exit_code": "0"} | data["expect"]
        return data

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        given = [action for action in ACTIONS if getattr(self, action) is not None]
        if not given:
            raise ValueError(f"a step needs an action: one of {', '.join(ACTIONS)}")
        if len(given) > 1:
            raise ValueError(f"a step has one action, but this has {' and '.join(given)}")
        if self.parallel == ():
            raise ValueError("a parallel step needs at least one step inside it")
        return self

    @property
    def action(self) -> str:
        return next(action for action in ACTIONS if getattr(self, action) is not None)


class Scenario(Model):
    version: FormatVersion = 1
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    topology: Topology
    capture: Capture = Field({}, validate_default=True)
    expect: RunExpect = Field({}, validate_default=True)
    steps: Annotated[tuple[Step, ...], Field(max_length=MAX_STEPS)]
    events: Annotated[tuple[Event, ...], Field(max_length=MAX_EVENTS)] = ()

    @model_validator(mode="after")
    def _some_steps(self) -> Self:
        if not self.steps:
            raise ValueError("a scenario needs at least one step")
        return self
