"""The payloads of the procedures on stations."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from meternet.control.procedure import Arguments
from meternet.errors import BadInput

if TYPE_CHECKING:
    from meternet.spec.stations.edits import Options
    from meternet.spec.stations.urls import Endpoint

MAX_IDS = 20_000
MAX_URLS = 1000

TRIGGERS: Mapping[str, str] = {
    # Each call's keys in either version of OCPP. Any other could be a misspelt `hashIds`.
    "Authorize": "idTag idToken certificate iso15118CertificateHashData",
    "BootNotification": "chargePointVendor chargePointModel chargePointSerialNumber "
    "chargeBoxSerialNumber firmwareVersion iccid imsi meterType meterSerialNumber "
    "chargingStation reason",
    "DataTransfer": "vendorId messageId data",
    "DiagnosticsStatusNotification": "status requestId",
    "FirmwareStatusNotification": "status requestId",
    "Heartbeat": "",
    "MeterValues": "connectorId evseId transactionId meterValue",
    "StartTransaction": "connectorId evseId idTag idToken meterStart reservationId timestamp",
    "StatusNotification": "connectorId evseId status connectorStatus errorCode info timestamp "
    "vendorId vendorErrorCode",
    "StopTransaction": "transactionId idTag idToken meterStop reason timestamp transactionData",
}
IN_EVERY_TRIGGER = ("hashIds", "customData")


class Aimed(Arguments, frozen=True):
    hash_ids: Annotated[tuple[str, ...], Meta(max_length=MAX_IDS)] | None = None


class Listing(Arguments, frozen=True):
    brief: bool = False


class Deleting(Aimed, frozen=True):
    delete_configuration: bool = True


class Moving(Aimed, frozen=True, kw_only=True):
    url: str


class Generating(Aimed, frozen=True):
    connector_ids: Annotated[tuple[int, ...], Meta(max_length=1000)] | None = None


class StationOptions(Arguments, frozen=True, forbid_unknown_fields=True):
    supervision_urls: str | Annotated[tuple[str, ...], Meta(max_length=MAX_URLS)] | None = None
    persistent_configuration: bool | None = None
    auto_start: bool | None = None
    auto_register: bool | None = None
    enable_statistics: bool | None = None
    ocpp_strict_compliance: bool | None = None
    stop_transactions_on_stopped: bool | None = None

    def checked(self) -> "Options":
        """Raises BadInput."""
        from meternet.spec.stations.edits import Options

        given = self.supervision_urls or ()
        urls = (given,) if isinstance(given, str) else given
        for url in urls:
            endpoint_in("supervisionUrls", url)
        persists = self.persistent_configuration
        switches = {
            "auto_start": self.auto_start,
            "auto_register": self.auto_register,
            "enable_statistics": self.enable_statistics,
            "ocpp_strict_compliance": self.ocpp_strict_compliance,
            "stop_transactions_on_stopped": self.stop_transactions_on_stopped,
            "ocpp_persistent_configuration": persists,
            "station_info_persistent_configuration": persists,
            "automatic_transaction_generator_persistent_configuration": persists,
        }
        return Options(
            urls, tuple((key, is_on) for key, is_on in switches.items() if is_on is not None)
        )


class Adding(Arguments, frozen=True):
    template: str
    number_of_stations: Annotated[int, Meta(ge=1)]
    options: StationOptions | None = None


def endpoint_in(key: str, url: str) -> "Endpoint":
    """Raises BadInput."""
    from meternet.spec.stations.urls import endpoint

    try:
        return endpoint(url)
    except ValueError as error:
        raise BadInput(f"{key}: {error}") from None
