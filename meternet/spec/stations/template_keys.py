"""The keys of a station template, with the defaults of the tool that they come from."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from meternet.spec.stations.sections import ONE_OR_MORE, Idle, Seconds, Section, one_of
from meternet.spec.stations.urls import Urls
from nodes.messages.stations import ENERGY, TagDistribution

MAX_CONNECTORS = 100
MAX_NAME = 64
AMPERES = {"A": 1.0, "dA": 0.1, "cA": 0.01, "mA": 0.001}
WATTS = {"W": 1, "kW": 1000}


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("cannot hold a control character, or an invisible one")
    return text


def _headers(headers: Mapping[str, str]) -> Mapping[str, str]:
    for name, value in headers.items():
        if not re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII):
            raise ValueError(f"{name!r} is not the name of an HTTP header")
        if re.fullmatch(r"host|upgrade|connection|sec-websocket-.*", name, re.IGNORECASE):
            raise ValueError(f"{name!r} belongs to the WebSocket handshake; leave it out")
        if not (value.isascii() and value.isprintable()):
            raise ValueError(f"the value of {name!r} must be printable ASCII")
    return headers


def _phases(count: int) -> int:
    if count not in (0, 1, 3):
        raise ValueError(f"cannot be {count}; use 1 or 3, or 0 for DC")
    return count


def _pattern(text: str) -> str:
    """JavaScript names a group with `(?<name>`."""
    text = re.sub(r"\(\?<(?![=!])", "(?P<", text)
    try:
        re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return text


_PRINTABLE = AfterValidator(_printable)
_Amount = Annotated[float, Field(ge=-1e12, le=1e12)]
_Retries = Annotated[int, Field(ge=-1)]
_Word = Annotated[str, Field(min_length=1), _PRINTABLE]


class SampledValue(Section):
    former: ClassVar = {"minimumValue": "minimum"}
    idle: ClassVar = {
        "context": Idle("a sample's context is the reason that it was taken", "Sample.Periodic"),
        "format": Idle("samples are not signed", "Raw"),
    }

    measurand: str = ENERGY
    unit: str | None = None
    phase: str | None = None
    location: str | None = None
    value: Annotated[_Amount | None, BeforeValidator(lambda found: found or None)] = None
    fluctuation_percent: Annotated[float, Field(ge=0, le=100)] | None = None
    minimum: _Amount | None = None


class Connector(Section):
    idle: ClassVar = {"status": Idle("a connector starts in its 'bootStatus'")}

    boot_status: str | None = None
    meter_values: tuple[SampledValue, ...] = Field((), alias="MeterValues", max_length=100)


class Evse(Section):
    connectors: Mapping[str, Connector] = Field(alias="Connectors")
    meter_values: tuple[SampledValue, ...] = Field((), alias="MeterValues", max_length=100)


class Setting(Section):
    key: _Word
    value: str = ""
    readonly: bool = False
    visible: bool = True
    reboot: bool = False


class Configuration(Section):
    configuration_key: Annotated[tuple[Setting, ...], Field(max_length=1000)] = ()


class TransactionGenerator(Section):
    idle: ClassVar = {"stopOnConnectionFailure": Idle("transactions go on offline", "false")}

    enable: bool = False
    min_duration: Seconds = 60
    max_duration: Seconds = 120
    min_delay_between_two_transactions: Seconds = 15
    max_delay_between_two_transactions: Seconds = 30
    probability_of_start: Annotated[float, Field(ge=0, le=1)] = 1
    stop_after_hours: Annotated[float, Field(ge=0, le=10**6)] = 0.25
    stop_absolute_duration: bool = False
    require_authorize: bool = False
    id_tag_distribution: Annotated[
        TagDistribution, one_of("random", "round-robin", "connector-affinity")
    ] = "round-robin"


class VersionUpgrade(Section):
    pattern_group: Annotated[int, Field(ge=1)] | None = None
    step: Annotated[int, Field(ge=0, le=10**6)] = 1


class FirmwareUpgrade(Section):
    version_upgrade: VersionUpgrade = Field(default_factory=VersionUpgrade)
    reset: bool = True
    failure_status: Annotated[
        Literal["DownloadFailed", "InstallationFailed"] | None,
        one_of("DownloadFailed", "InstallationFailed"),
    ] = None


class CommandsSupport(Section):
    incoming_commands: Mapping[str, bool] = {}
    outgoing_commands: Mapping[str, bool] = {}


class WsOptions(Section):
    """Those options of Node's `ws` package that have a meaning here."""

    idle: ClassVar = {"ca": Idle("give the certificate with --ca")}

    headers: Annotated[Mapping[str, str], AfterValidator(_headers)] = {}
    auth: str | None = None
    per_message_deflate: bool = False
    reject_unauthorized: bool = True
    handshake_timeout: Annotated[Seconds, Field(gt=0)] | None = None

    @classmethod
    def complete(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("perMessageDeflate"), dict):
            return data | {"perMessageDeflate": "true"}
        return data


class TemplateKeys(Section):
    former: ClassVar = {
        "authorizationFile": "idTagsFile",
        "mustAuthorizeAtRemoteStart": "remoteAuthorization",
        "payloadSchemaValidation": "ocppStrictCompliance",
        "powerOutType": "currentOutType",
        "supervisionURL": "supervisionUrls",
        "supervisionUrl": "supervisionUrls",
    }
    idle: ClassVar = {
        "$schemaVersion": Idle("templates of every age are read alike"),
        "templateHash": Idle("a change is seen in the file itself"),
        "x509Certificates": Idle("stations hold no certificates"),
    }

    base_name: Annotated[_Word, Field(max_length=MAX_NAME)]
    name_suffix: Annotated[str, Field(max_length=MAX_NAME), _PRINTABLE] = ""
    fixed_name: bool = False
    auto_start: bool = True
    enable_statistics: bool = True

    charge_point_vendor: str
    charge_point_model: str
    charge_point_serial_number_prefix: str | None = None
    charge_box_serial_number_prefix: str | None = None
    meter_serial_number_prefix: str | None = None
    meter_type: str | None = None
    iccid: str | None = None
    imsi: str | None = None
    firmware_version: str | None = None
    firmware_version_pattern: Annotated[str, AfterValidator(_pattern)] | None = None
    firmware_upgrade: FirmwareUpgrade = Field(default_factory=FirmwareUpgrade)

    supervision_urls: Urls = ()
    supervision_user: str | None = None
    supervision_password: str | None = Field(None, repr=False)
    supervision_url_ocpp_configuration: bool = False
    supervision_url_ocpp_key: _Word = "ConnectionUrl"
    ws_options: WsOptions = Field(default_factory=WsOptions, repr=False)
    ocpp_version: Annotated[str, one_of("1.6", "2.0", "2.0.1")] = "1.6"
    ocpp_protocol: Annotated[str, one_of("json")] = "json"
    ocpp_strict_compliance: bool = True
    auto_register: bool = False
    auto_reconnect_max_retries: _Retries = -1
    registration_max_retries: _Retries = -1
    reconnect_exponential_delay: bool = False
    reset_time: Seconds = 60

    ocpp_persistent_configuration: bool = True
    station_info_persistent_configuration: bool = True
    automatic_transaction_generator_persistent_configuration: bool = True

    power: Annotated[tuple[Annotated[float, Field(gt=0, le=1e9)], ...], ONE_OR_MORE] = ()
    power_unit: Annotated[str, one_of(*WATTS)] = "W"
    power_shared_by_connectors: bool = False
    current_out_type: Annotated[Literal["AC", "DC"], one_of("AC", "DC")] = "AC"
    voltage_out: Annotated[float, Field(ge=1, le=1e5)] | None = None
    number_of_phases: Annotated[int | None, AfterValidator(_phases)] = None
    amperage_limitation_ocpp_key: _Word | None = None
    amperage_limitation_unit: Annotated[str, one_of(*AMPERES)] = "A"

    number_of_connectors: Annotated[
        tuple[Annotated[int, Field(ge=1, le=MAX_CONNECTORS)], ...], ONE_OR_MORE
    ] = ()
    use_connector_id0: bool = True
    random_connectors: bool = False
    connectors: Mapping[str, Connector] | None = Field(None, alias="Connectors")
    evses: Mapping[str, Evse] | None = Field(None, alias="Evses")

    begin_end_meter_values: bool = False
    out_of_order_end_meter_values: bool = False
    metering_per_transaction: bool = True
    transaction_data_meter_values: bool = False
    main_voltage_meter_values: bool = True
    phase_line_to_line_voltage_meter_values: bool = False
    custom_value_limitation_meter_values: bool = True

    id_tags_file: str | None = None
    remote_authorization: bool = True
    stop_transactions_on_stopped: bool = True
    commands_support: CommandsSupport = Field(default_factory=CommandsSupport)
    message_trigger_support: Mapping[str, bool] = {}
    configuration: Configuration = Field(default_factory=Configuration, alias="Configuration")
    generator: TransactionGenerator = Field(
        default_factory=TransactionGenerator, alias="AutomaticTransactionGenerator"
    )
