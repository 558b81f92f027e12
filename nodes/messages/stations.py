"""A charging station as it leaves the factory: one station's share of a template."""

from dataclasses import dataclass, field
from typing import Literal

from protocols.ocpp.versions import Version

ENERGY = "Energy.Active.Import.Register"

TagDistribution = Literal["random", "round-robin", "connector-affinity"]


@dataclass(frozen=True)
class Measurand:
    """What a connector can measure. `value` and `minimum` are in its `unit`."""

    name: str = ENERGY
    unit: str | None = None
    phase: str | None = None
    location: str | None = None
    value: float | None = None
    fluctuation_percent: float | None = None
    minimum: float | None = None

    @property
    def fluctuation(self) -> float:
        """As a fraction. If the template does not say, only a `value` fluctuates, by 5%."""
        if self.fluctuation_percent is None:
            return 0.0 if self.value is None else 0.05
        return self.fluctuation_percent / 100


@dataclass(frozen=True)
class ConnectorSpec:
    """`id` is its connectorId in 1.6, from 1. Only one connector of an `evse` charges at a time."""

    id: int
    evse: int
    boot_status: str | None = None
    measurands: tuple[Measurand, ...] = ()


@dataclass(frozen=True)
class Supply:
    """`power_w` is the whole station's. Each EVSE has an equal part, or if it `is_shared`, each
    that charges. DC has no `phases`. The key `amperage_key` limits the current, in units of
    `amperage_unit_a`."""

    power_w: float = 22_080.0
    is_shared: bool = False
    current: Literal["AC", "DC"] = "AC"
    voltage_v: float = 230.0
    phases: int = 3
    amperage_key: str | None = None
    amperage_unit_a: float = 1.0


@dataclass(frozen=True)
class Sampling:
    """The template's switches that end in `MeterValues`, and `meteringPerTransaction`."""

    begin_end: bool = False
    out_of_order_end: bool = False
    per_transaction: bool = True
    transaction_data: bool = False
    main_voltage: bool = True
    line_to_line_voltage: bool = False
    limits_custom_values: bool = True


@dataclass(frozen=True)
class ConfigurationKey:
    name: str
    value: str
    readonly: bool = False
    visible: bool = True
    reboot: bool = False


@dataclass(frozen=True)
class Generator:
    """The automatic transaction generator. Each range is its least and its most."""

    enabled: bool = False
    duration_s: tuple[float, float] = (60.0, 120.0)
    delay_s: tuple[float, float] = (15.0, 30.0)
    probability: float = 1.0
    stop_after_s: float = 900.0
    stop_is_absolute: bool = False
    requires_authorize: bool = False
    tag_distribution: TagDistribution = "round-robin"
    persists: bool = True


@dataclass(frozen=True)
class Firmware:
    """An update adds `step` to a group of `pattern` in the version: by default, its last number."""

    version: str | None = None
    pattern: str | None = None
    pattern_group: int | None = None
    step: int = 1
    resets: bool = True
    failure: Literal["DownloadFailed", "InstallationFailed"] | None = None


@dataclass(frozen=True)
class Nameplate:
    """A serial number is its prefix and digits that are drawn once. Without one, there is none."""

    vendor: str = "meternet"
    model: str = "charger"
    serial_prefix: str | None = None
    box_serial_prefix: str | None = None
    meter_serial_prefix: str | None = None
    meter_type: str | None = None
    iccid: str | None = None
    imsi: str | None = None


@dataclass(frozen=True)
class Uplink:
    """How it joins its central system. A number of retries that is None has no limit.

    `url_key` is a configuration key that holds the URL. With `auto_register`, it works as if
    accepted, without a BootNotification.
    """

    user: str | None = None
    password: str | None = field(default=None, repr=False)
    headers: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    url_key: str | None = None
    compression: bool = False
    verifies_certificate: bool = True
    handshake_timeout_s: float | None = None
    reconnect_retries: int | None = None
    registration_retries: int | None = None
    backs_off_exponentially: bool = True
    auto_register: bool = False


@dataclass(frozen=True)
class StationSpec:
    """`id` ends the URL. `main_meter` is connector 0, if the template uses it.

    `commands_off`, `calls_off` and `triggers_off` are switched off by the template.
    """

    id: str
    version: Version = "1.6"
    connectors: tuple[ConnectorSpec, ...] = (ConnectorSpec(1, 1),)
    main_meter: ConnectorSpec | None = ConnectorSpec(0, 0)
    nameplate: Nameplate = Nameplate()
    supply: Supply = Supply()
    sampling: Sampling = Sampling()
    firmware: Firmware = Firmware()
    uplink: Uplink = Uplink()
    generator: Generator = Generator()
    configuration: tuple[ConfigurationKey, ...] = ()
    id_tags: tuple[str, ...] = field(default=(), repr=False)
    commands_off: frozenset[str] = frozenset()
    calls_off: frozenset[str] = frozenset()
    triggers_off: frozenset[str] = frozenset()
    reset_s: float = 60.0
    strict: bool = True
    remote_authorization: bool = True
    stops_transactions_when_stopped: bool = True
    configuration_persists: bool = True
    nameplate_persists: bool = True
    keeps_statistics: bool = True
    base_name: str = field(default="", compare=False)  # Only shown; the id already holds it.

    @property
    def outlets(self) -> frozenset[int]:
        """What a central system can start a charge on: connectors in 1.6, and EVSEs in 2.0.1."""
        return frozenset(c.id if self.version == "1.6" else c.evse for c in self.connectors)
