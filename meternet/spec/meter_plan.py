"""A meter's settings made concrete: its secrets, its extension, and where its pushes go."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path

from meternet.errors import BadInput
from meternet.spec.document import MAX_FILE_BYTES, Document, KeyPath, read_bytes
from meternet.spec.meter import Meter, MeterSettings
from nodes.messages import USUAL_PORTS, Identity, MeterConfig, PushConfig, Secrets, Target


@dataclass(frozen=True)
class Extension:
    """A user's Python file, as it was when the scenario was read."""

    path: Path
    source: bytes


def read_extension(settings: MeterSettings, document: Document, at: KeyPath) -> Extension | None:
    """`at` is where the meter's keys are in `document`. The file is compiled, but not run."""
    if settings.extension is None:
        return None
    at = (*at, "extension")
    path = document.place(at).folder / settings.extension
    try:
        source = read_bytes(path, MAX_FILE_BYTES)
        compile(source, path, "exec")
    except SyntaxError as error:
        raise BadInput(f"{path}:{error.lineno or 1}: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        raise BadInput(document.problem(at, f"extension: {error}")) from None
    return Extension(path.absolute(), source)


def secrets_of(settings: MeterSettings, seed: int, name: str) -> Secrets:
    """Unique ones come from the seed, so that a run repeats. They are as public as the seed is."""
    secrets, password = Secrets(), (settings.password or "").encode()
    if settings.keys == "unique":
        octets = hashlib.sha512(f"{seed}/secrets/{name}".encode()).digest()
        password = password or b"%d" % (10_000_000 + int.from_bytes(octets[48:]) % 90_000_000)
        secrets = Secrets(octets[:16], octets[16:32], octets[32:48], c12_key=octets[:16])
    return secrets.with_password(password) if password else secrets


def target_of(settings: MeterSettings, identity: Identity, declared_tables: str = "") -> Target:
    """A meter as its client knows it."""
    return Target(
        identity.name,
        identity.address,
        settings.dlms_security,
        USUAL_PORTS[settings.protocol],
        settings.transport,
        secrets_of(settings, identity.seed, identity.name),
        protocol=settings.protocol,
        c12_security=settings.c12_security,
        utc_offset_min=settings.clock.config.utc_offset_min,
        daylight_saving=settings.clock.daylight_saving,
        tables=declared_tables,
        ap_title=settings.ap_title,
    )


def meter_config(
    settings: MeterSettings,
    identity: Identity,
    extension: Extension | None,
    push_to: tuple[str, int] | None,
    declared_tables: str = "",
) -> MeterConfig:
    timeout_s = settings.inactivity_timeout_s
    last_gasp_s = settings.last_gasp_s if isinstance(settings, Meter) else None
    push = None
    if push_to:
        address, port = push_to
        push = PushConfig(address, port, settings.registers, settings.push_interval_s, last_gasp_s)
    return MeterConfig(
        identity,
        settings.dlms_security,
        USUAL_PORTS[settings.protocol],
        settings.transport,
        inactivity_timeout_s=None if math.isinf(timeout_s) else timeout_s,
        consumption=settings.consumption,
        capture_period_s=round(settings.capture_period_s),
        clock=settings.clock.config,
        objects=tuple(each.declared for each in settings.objects),
        secrets=secrets_of(settings, identity.seed, identity.name),
        extension=extension.path if extension else None,
        push=push,
        protocol=settings.protocol,
        c12_security=settings.c12_security,
        ap_title=settings.ap_title,
        tables=declared_tables,
    )
