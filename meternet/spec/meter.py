"""A meter's keys in a topology, which `meternet serve meter` takes too."""

from pathlib import Path
from typing import Annotated, Any, Literal, cast

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from meternet.spec.declared_objects import Objects
from meternet.spec.model import Model, choice
from meternet.spec.node import NodeModel
from meternet.spec.protocols import FAMILIES, SECURITIES, check_key
from meternet.spec.units import Drift, Duration, Offset, Period, TimeLimit
from nodes.messages import (
    C12Security,
    ClockConfig,
    Consumption,
    DaylightSaving,
    MeterProtocol,
    Security,
    Transport,
)
from protocols.c12.ap_title import ApTitle

PROTOCOLS = choice(*FAMILIES)
KeyChoice = Annotated[Literal["shared", "unique"], choice("shared", "unique")]

_SIMULATED = (
    *("inactivity_timeout_s", "consumption", "capture_period_s", "objects", "extension"),
    *("registers", "push_interval_s", "last_gasp_s"),
)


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


def _password(text: str) -> str:
    if not (text and text.isascii() and text.isprintable()):
        raise ValueError("expected printable ASCII characters")
    return text


def _ap_title(text: str) -> str:
    ApTitle.parse(text)
    return text


def _over_a_link(transport: object) -> object:
    if transport == "serial":
        raise ValueError("a serial port crosses no link; use hdlc, which is HDLC over TCP, or tcp")
    return transport


AnySecurity = Annotated[Security | C12Security, choice(*SECURITIES)]
Password = Annotated[str, AfterValidator(_password)]
WrittenApTitle = Annotated[str, AfterValidator(_ap_title)]
LinkTransport = Annotated[Transport, choice("tcp", "udp", "hdlc"), BeforeValidator(_over_a_link)]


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

    protocol: Annotated[MeterProtocol, PROTOCOLS] = "dlms"
    transport: Annotated[Transport, choice("tcp", "udp", "hdlc", "serial")] = "tcp"
    security: AnySecurity = "hls-gmac"
    keys: KeyChoice | None = None
    password: Password | None = Field(None, repr=False)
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
    tables: Path | None = None
    ap_title: WrittenApTitle | None = None

    @classmethod
    def complete(cls, data: Any) -> Any:
        for protocol, family in FAMILIES.items():
            if isinstance(data, dict) and data.get("protocol") == protocol:
                return {"security": family.securities[0]} | data
        return data

    @field_validator("*")
    @classmethod
    def _suits_the_protocol(cls, value: Any, info: ValidationInfo) -> Any:
        if (protocol := info.data.get("protocol")) and (name := info.field_name):
            check_key(protocol, cls.model_fields[name].alias or name, value)
        return value

    @property
    def pushes(self) -> bool:
        return self.registers or self.push_interval_s is not None

    @property
    def is_c12(self) -> bool:
        return self.protocol in ("c12.18", "c12.22")

    @property
    def dlms_security(self) -> Security:
        return "hls-gmac" if self.is_c12 else cast(Security, self.security)

    @property
    def c12_security(self) -> C12Security:
        return cast(C12Security, self.security) if self.is_c12 else "clear"


class Meter(MeterSettings, NodeModel):
    """With a `device`, the node is a bridge to the physical meter on that serial port."""

    kind: Literal["meter"]
    transport: LinkTransport = "tcp"
    last_gasp_s: Annotated[Duration, AfterValidator(_last_gasp)] | None = Field(
        None, alias="last_gasp"
    )
    device: Path | None = None

    @field_validator("device")
    @classmethod
    def _is_physical(cls, device: Path | None, info: ValidationInfo) -> Path | None:
        given = info.data
        if device is None or not given.keys() >= {"protocol", "transport", "clock"}:
            return device
        if not device.is_absolute():
            raise ValueError("expected a whole path, such as /dev/ttyUSB0")
        if given["protocol"] == "c12.22":
            raise ValueError("c12.22 does not run on a serial port; use c12.18")
        if given["protocol"] == "dlms" and given["transport"] != "hdlc":
            raise ValueError("DLMS on a serial port needs transport: hdlc")
        if (given.get("count") or 1) > 1:
            raise ValueError("a serial port is one meter; leave out count")
        if given["clock"].offset_s or given["clock"].drift_ppm:
            raise ValueError("a physical meter has its own clock; leave out offset and drift")
        for name in _SIMULATED:
            field = cls.model_fields[name]
            if given.get(name, field.default) != field.default:
                raise ValueError(f"{field.alias or name} cannot be set for a physical meter")
        return device

    @property
    def pushes(self) -> bool:
        return super().pushes or self.last_gasp_s is not None
