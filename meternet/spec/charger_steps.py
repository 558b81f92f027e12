"""The steps on chargers as operations, and what a charger could not do."""

from collections.abc import Sequence

from meternet.spec import actions, charger_actions
from meternet.spec.network_plan import PlannedNode
from meternet.spec.refused import Refused
from meternet.spec.scenario import Step
from nodes.messages import CallOcpp, Charge
from protocols.ocpp.versions import Version

MAX_VERSION_CHARACTERS = 50
"""Of the firmwareVersion in a BootNotification."""


def operation_of(step: Step, chargers: Sequence[PlannedNode], seed: int) -> Charge | CallOcpp:
    if step.charge:
        return _charge(step.charge, step, chargers, seed)
    from meternet.spec.ocpp_payload import payload_of  # It loads the schemas.

    assert step.ocpp
    payloads = [payload_of(step.ocpp, *each) for each in _by_version(chargers).items()]
    return CallOcpp(step.ocpp.action, payloads[0], takes_refusal=step.expect.value is not None)


def check_push(push: actions.FirmwarePush, chargers: Sequence[PlannedNode]) -> None:
    if not chargers:
        return
    if newer := _by_version(chargers).get("2.0.1"):
        problem = f"{newer} speaks OCPP 2.0.1, and only stations of 1.6 take firmware"
        raise Refused(("firmware_push",), problem)
    if push.method == "broadcast":
        problem = f"method: {chargers[0].name} fetches its own image, so it hears no broadcast"
        raise Refused(("firmware_push", "method"), problem)
    if len(push.version) > MAX_VERSION_CHARACTERS:
        problem = f"version: a charger's has at most {MAX_VERSION_CHARACTERS} characters"
        raise Refused(("firmware_push", "version"), problem)


def _charge(
    charge: charger_actions.Charge, step: Step, chargers: Sequence[PlannedNode], seed: int
) -> Charge:
    for key, limit_s in (("timeout", step.timeout_s), ("expires", step.expires_s)):
        if limit_s != "auto" and charge.duration_s >= limit_s:
            raise Refused((key,), f"{key}: this charge lasts longer than that")
    for charger in chargers:
        station = charger.station(seed)
        if charge.connector not in station.outlets:
            what = "connectors" if station.version == "1.6" else "EVSEs"
            known = ", ".join(map(str, sorted(station.outlets)))
            problem = f"connector: the {what} of {charger.name} are {known}"
            raise Refused(("charge", "connector"), problem)
    return Charge(charge.duration_s, charge.connector, charge.id_tag, charge.interruptible)


def _by_version(chargers: Sequence[PlannedNode]) -> dict[Version, str]:
    """The first of each."""
    return {each.template.version: each.name for each in reversed(chargers) if each.template}
