"""What a meter's settings make of its metering, and which of them it keeps for life."""

import hashlib
from dataclasses import asdict

from nodes.messages import MeterConfig
from nodes.metering.errors import BadInput
from nodes.metering.load import DAY_S, Load
from nodes.metering.metering import Metering
from nodes.metering.zone import UTC_OFFSETS_MIN, Zone

MAX_DRIFT_PPM = 500_000


def metering_for(config: MeterConfig) -> Metering:
    """The same for every protocol."""
    identity, clock = config.identity, config.clock
    if not 1 <= config.capture_period_s <= DAY_S:
        raise BadInput(f"the capture period is {config.capture_period_s} s, not 1 to {DAY_S} s")
    if clock.utc_offset_min not in UTC_OFFSETS_MIN:
        raise BadInput(f"the offset from UTC is {clock.utc_offset_min} min, beyond 14 hours")
    if not abs(clock.drift_ppm) <= MAX_DRIFT_PPM:
        raise BadInput(f"the clock's drift is {clock.drift_ppm} ppm, beyond {MAX_DRIFT_PPM} ppm")
    load = Load(config.consumption, f"{identity.seed}/{identity.number}", clock.utc_offset_min)
    shown = config.shown_zone or clock
    zone = Zone.under(shown.daylight_saving, shown.utc_offset_min)
    try:
        return Metering(load, zone, clock.offset_s, clock.drift_ppm)
    except ValueError as error:
        raise BadInput(f"the clock's offset is {clock.offset_s} s, but {error}") from None


def factory_settings(config: MeterConfig) -> dict[str, object]:
    """A stored meter cannot be started with others. The names are part of the stored format."""
    own = config.secrets
    secrets = own.encryption_key + own.authentication_key + own.master_key + own.password
    return {
        "protocol": config.protocol,
        "number": config.identity.number,
        "seed": config.identity.seed,
        "serial_number": config.serial_number,
        "consumption": config.consumption,
        "capture_period_s": config.capture_period_s,
        **{f"clock.{name}": value for name, value in asdict(config.clock).items()},
        "secrets": hashlib.sha256(secrets).hexdigest(),
    }
