"""A meter's keys in a topology, which `meternet serve meter` takes too."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from meternet.spec.declared_objects import Objects
from meternet.spec.model import Model, choice
from meternet.spec.node import NodeModel
from meternet.spec.units import Drift, Duration, Offset, Period, TimeLimit
from nodes.messages import (
    ClockConfig,
    Consumption,
    DaylightSaving,
    Security,
    Transport,
)

PROTOCOLS = choice("dlms", unsupported=("iec62056-21", "c12.18", "c12.22"))
KeyChoice = Annotated[Literal["shared", "unique"], choice("shared", "unique")]


def _utc_offset(seconds: float) -> float:
    if seconds % 60 or not -12 * 3600 <= seconds <= 14 * 3600:
        raise ValueError("expected whole minutes from -12h to 14h")
    return seconds


def _capture_period(seconds: float) -> float:
    if seconds % 1 or not 1 <= seconds <= 86_400:
        raise ValueError("expected whole seconds from 1s to 1d")
    return seconds


def _last_gasp(seconds: float) -> float:
    if not 0.05 <= seconds <= 300:
        raise ValueError("expected 50ms to 5min: how long the meter lives on without power")
    return seconds


def _over_a_link(transport: object) -> object:
    if transport == "serial":
        raise ValueError("a serial port crosses no link; use hdlc, which is HDLC over TCP")
    return transport


class Clock(Model):
    offset_s: Offset = Field(0.0, alias="offset")
    drift_ppm: Drift = Field(0.0, alias="drift")
    utc_offset_s: Annotated[Offset, AfterValidator(_utc_offset)] = Field(0.0, alias="utc_offset")
    daylight_saving: Annotated[DaylightSaving, choice("none", "eu", "us")] = "none"

    @property
    def config(self) -> ClockConfig:
        minutes = round(self.utc_offset_s / 60)
        return ClockConfig(self.offset_s, self.drift_ppm, minutes, self.daylight_saving)


class MeterSettings(Model):
    """What makes a meter, wherever it runs."""

    protocol: Annotated[str, PROTOCOLS] = "dlms"
    transport: Annotated[Transport, choice("tcp", "udp", "hdlc", "serial")] = "tcp"
    security: Annotated[Security, choice("none", "lls", "hls-gmac")] = "hls-gmac"
    keys: KeyChoice | None = None
    inactivity_timeout_s: TimeLimit = Field(180.0, alias="inactivity_timeout")
    consumption: Annotated[Consumption, choice("residential", "industrial", "solar")] = (
        "residential"
    )
    capture_period_s: Annotated[Duration, AfterValidator(_capture_period)] = Field(
        900.0, alias="capture_period"
    )
    clock: Clock = Field({}, validate_default=True)
    registers: bool = Field(False, alias="register")
    push_interval_s: Period | None = Field(None, alias="push_interval")
    objects: Objects = ()
    extension: Path | None = None

    @property
    def pushes(self) -> bool:
        return self.registers or self.push_interval_s is not None


class Meter(MeterSettings, NodeModel):
    kind: Literal["meter"]
    transport: Annotated[Transport, choice("tcp", "udp", "hdlc"), BeforeValidator(_over_a_link)] = (
        "tcp"
    )
    last_gasp_s: Annotated[Duration, AfterValidator(_last_gasp)] | None = Field(
        None, alias="last_gasp"
    )

    @property
    def pushes(self) -> bool:
        return super().pushes or self.last_gasp_s is not None
