"""A template's keys in the terms of a `StationSpec`: all that its stations have in common."""

from collections.abc import Mapping

from meternet.spec.stations.checks import THREE_NUMBERS
from meternet.spec.stations.template_keys import AMPERES, TemplateKeys
from nodes.messages.stations import (
    Firmware,
    Generator,
    Nameplate,
    Sampling,
    StationSpec,
    Supply,
    Uplink,
)

_USUAL_VOLTAGE_V = {"AC": 230.0, "DC": 400.0}


def common(keys: TemplateKeys) -> StationSpec:
    return StationSpec(
        keys.base_name,
        nameplate=_nameplate(keys),
        supply=_supply(keys),
        sampling=_sampling(keys),
        firmware=_firmware(keys),
        uplink=_uplink(keys),
        generator=_generator(keys),
        commands_off=_off(keys.commands_support.incoming_commands),
        calls_off=_off(keys.commands_support.outgoing_commands),
        triggers_off=_off(keys.message_trigger_support),
        reset_s=keys.reset_time,
        strict=keys.ocpp_strict_compliance,
        remote_authorization=keys.remote_authorization,
        stops_transactions_when_stopped=keys.stop_transactions_on_stopped,
        configuration_persists=keys.ocpp_persistent_configuration,
        nameplate_persists=keys.station_info_persistent_configuration,
        keeps_statistics=keys.enable_statistics,
        base_name=keys.base_name,
    )


def _off(switches: Mapping[str, bool]) -> frozenset[str]:
    return frozenset(name for name, is_on in switches.items() if not is_on)


def _nameplate(keys: TemplateKeys) -> Nameplate:
    return Nameplate(
        vendor=keys.charge_point_vendor,
        model=keys.charge_point_model,
        serial_prefix=keys.charge_point_serial_number_prefix,
        box_serial_prefix=keys.charge_box_serial_number_prefix,
        meter_serial_prefix=keys.meter_serial_number_prefix,
        meter_type=keys.meter_type,
        iccid=keys.iccid,
        imsi=keys.imsi,
    )


def _supply(keys: TemplateKeys) -> Supply:
    return Supply(
        is_shared=keys.power_shared_by_connectors,
        current=keys.current_out_type,
        voltage_v=keys.voltage_out or _USUAL_VOLTAGE_V[keys.current_out_type],
        phases=0 if keys.current_out_type == "DC" else keys.number_of_phases or 3,
        amperage_key=keys.amperage_limitation_ocpp_key,
        amperage_unit_a=AMPERES[keys.amperage_limitation_unit],
    )


def _sampling(keys: TemplateKeys) -> Sampling:
    return Sampling(
        begin_end=keys.begin_end_meter_values,
        out_of_order_end=keys.out_of_order_end_meter_values and not keys.ocpp_strict_compliance,
        per_transaction=keys.metering_per_transaction,
        transaction_data=keys.transaction_data_meter_values,
        main_voltage=keys.main_voltage_meter_values,
        line_to_line_voltage=keys.phase_line_to_line_voltage_meter_values,
        limits_custom_values=keys.custom_value_limitation_meter_values,
    )


def _firmware(keys: TemplateKeys) -> Firmware:
    upgrade, group = keys.firmware_upgrade, keys.firmware_upgrade.version_upgrade.pattern_group
    return Firmware(
        version=keys.firmware_version,
        pattern=keys.firmware_version_pattern or (THREE_NUMBERS if group else None),
        pattern_group=group,
        step=upgrade.version_upgrade.step,
        resets=upgrade.reset,
        failure=upgrade.failure_status,
    )


def _uplink(keys: TemplateKeys) -> Uplink:
    options, user, password = keys.ws_options, keys.supervision_user, keys.supervision_password
    if user is None and options.auth:
        user, _, password = options.auth.partition(":")
    reconnections, registrations = keys.auto_reconnect_max_retries, keys.registration_max_retries
    return Uplink(
        user=user,
        password=None if user is None else password or "",
        headers=tuple(options.headers.items()),
        url_key=keys.supervision_url_ocpp_key if keys.supervision_url_ocpp_configuration else None,
        compression=options.per_message_deflate,
        verifies_certificate=options.reject_unauthorized,
        handshake_timeout_s=options.handshake_timeout and options.handshake_timeout / 1000,
        reconnect_retries=None if reconnections < 0 else reconnections,
        registration_retries=None if registrations < 0 else registrations,
        backs_off_exponentially=keys.reconnect_exponential_delay,
        auto_register=keys.auto_register,
    )


def _generator(keys: TemplateKeys) -> Generator:
    given = keys.generator
    return Generator(
        enabled=given.enable,
        duration_s=(given.min_duration, given.max_duration),
        delay_s=(
            given.min_delay_between_two_transactions,
            given.max_delay_between_two_transactions,
        ),
        probability=given.probability_of_start,
        stop_after_s=given.stop_after_hours * 3600,
        stop_is_absolute=given.stop_absolute_duration,
        requires_authorize=given.require_authorize,
        tag_distribution=given.id_tag_distribution,
        persists=keys.automatic_transaction_generator_persistent_configuration,
    )
