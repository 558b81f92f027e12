"""A station as the protocol's `ChargingStationData`."""

from collections.abc import Mapping

from meternet.control.procedure import Payload
from meternet.control.stations.secrecy import is_secret, without_secrets
from meternet.control.stations.source import Known
from nodes.messages.stations import ConfigurationKey, Generator, StationSpec
from nodes.messages.steering import ConnectorView, Refused, View

_WS_STATES = {"connecting": 0, "open": 1, "closed": 3}  # a WebSocket's readyState


def stations_data(
    stations: Mapping[str, Known], answers: Mapping[str, View | Refused | None], *, is_brief: bool
) -> list[Payload]:
    """One without a view is shown as stopped."""
    views = [
        (known, answer if isinstance(answer := answers[name], View) else _unseen(known, answer))
        for name, known in stations.items()
    ]
    if is_brief:
        return [_station(known, view, None) for known, view in views]
    shared = {id(view.keys): view.keys for _, view in views}  # Most of a fleet has the same.
    keys = {mark: [*map(_key, each)] for mark, each in shared.items()}
    return [_station(known, view, keys[id(view.keys)]) for known, view in views]


def _station(known: Known, view: View, keys: list[Payload] | None) -> Payload:
    """Without `keys`, in brief."""
    spec = known.spec
    connectors = [_connector(spec, each) for each in view.connectors]
    if not isinstance(view, _Unseen):
        for data, connector in zip(connectors, view.connectors, strict=True):
            data |= _figures(connector)
    generator: Payload = {
        "automaticTransactionGeneratorStatuses": [
            {"connectorId": each.id, "start": each.is_generating} for each in view.connectors[1:]
        ]
    }
    data = _given(
        started=view.is_started,
        stationInfo=_identity(known, view),
        supervisionUrl=without_secrets(view.url),
        wsState=_WS_STATES[view.connection],
        bootNotificationResponse=view.boot_answer,
        connectors=connectors,
        automaticTransactionGenerator=generator,
        queuedMessages=view.queued,
        trouble=without_secrets(view.trouble) or None,
    )
    if keys is not None:
        data["stationInfo"] |= _details(known, view)
        generator["automaticTransactionGenerator"] = _generator(spec.generator)
        data["evses"] = _evses(connectors)
        data["ocppConfiguration"] = {"configurationKey": keys}
    return data


class _Unseen(View):
    """A station that cannot be asked. Its registers are unknown, and not zero."""


def _unseen(known: Known, refused: Refused | None) -> View:
    places = [(0, 0), *((each.id, each.evse) for each in known.spec.connectors)]
    connectors = tuple(ConnectorView(id, evse, "Unavailable", False) for id, evse in places)
    trouble = refused.reason if refused else "it waits for its turn to start"
    return _Unseen(False, "closed", known.url, trouble, connectors)


def _identity(known: Known, view: View) -> Payload:
    spec = known.spec
    return _given(
        hashId=spec.id,
        chargingStationId=spec.id,
        templateName=known.template,
        templateIndex=known.number,
        ocppVersion=spec.version,
        chargePointVendor=spec.nameplate.vendor,
        chargePointModel=spec.nameplate.model,
        firmwareVersion=view.firmware_version or spec.firmware.version,
        maximumPower=spec.supply.power_w,
    )


def _details(known: Known, view: View) -> Payload:
    spec, supply, plate = known.spec, known.spec.supply, known.spec.nameplate
    return _given(
        baseName=spec.base_name,
        chargePointSerialNumber=view.serials[0],
        chargeBoxSerialNumber=view.serials[1],
        meterSerialNumber=view.serials[2],
        meterType=plate.meter_type,
        iccid=plate.iccid,
        imsi=plate.imsi,
        ocppProtocol="json",
        currentOutType=supply.current,
        voltageOut=supply.voltage_v,
        numberOfPhases=supply.phases,
        powerSharedByConnectors=supply.is_shared,
        resetTime=spec.reset_s * 1000,
        autoStart=known.auto_start,
        autoRegister=spec.uplink.auto_register,
        enableStatistics=spec.keeps_statistics,
        ocppStrictCompliance=spec.strict,
        remoteAuthorization=spec.remote_authorization,
        stopTransactionsOnStopped=spec.stops_transactions_when_stopped,
        ocppPersistentConfiguration=spec.configuration_persists,
        stationInfoPersistentConfiguration=spec.nameplate_persists,
        automaticTransactionGeneratorPersistentConfiguration=spec.generator.persists,
    )


def _connector(spec: StationSpec, view: ConnectorView) -> Payload:
    data: Payload = {
        "connectorId": view.id,
        "evseId": view.evse,
        "availability": _availability(view.is_operative),
        "status": view.status,
        "transactionStarted": view.charge is not None,
    }
    if charge := view.charge:
        data |= {"transactionIdTag": charge.tag, "transactionStart": charge.started}
        if charge.id:
            data["transactionId"] = int(charge.id) if spec.version == "1.6" else charge.id
    return data


def _figures(view: ConnectorView) -> Payload:
    return {
        "energyActiveImportRegisterValue": view.lifetime_wh,
        "transactionEnergyActiveImportRegisterValue": view.latest_wh if view.charge else 0,
        "powerW": round(view.power_w, 1),
        "energyWh": view.latest_wh,
    }


def _evses(connectors: list[Payload]) -> list[Payload]:
    by_evse: dict[int, list[Payload]] = {}
    for each in connectors:
        by_evse.setdefault(each["evseId"], []).append(each)
    return [
        {
            "evseId": id,
            "availability": _availability(any(c["availability"] == "Operative" for c in its)),
            "connectors": its,
        }
        for id, its in by_evse.items()
    ]


def _availability(is_operative: bool) -> str:
    return "Operative" if is_operative else "Inoperative"


def _generator(generator: Generator) -> Payload:
    return {
        "enable": generator.enabled,
        "minDuration": generator.duration_s[0],
        "maxDuration": generator.duration_s[1],
        "minDelayBetweenTwoTransactions": generator.delay_s[0],
        "maxDelayBetweenTwoTransactions": generator.delay_s[1],
        "probabilityOfStart": generator.probability,
        "stopAfterHours": generator.stop_after_s / 3600,
        "stopAbsoluteDuration": generator.stop_is_absolute,
        "requireAuthorize": generator.requires_authorize,
        "idTagDistribution": generator.tag_distribution,
    }


def _key(key: ConfigurationKey) -> Payload:
    value = None if is_secret(key.name) else without_secrets(key.value)
    return _given(key=key.name, readonly=key.readonly, value=value, reboot=key.reboot or None)


def _given(**fields: object) -> Payload:
    return {name: value for name, value in fields.items() if value is not None}
