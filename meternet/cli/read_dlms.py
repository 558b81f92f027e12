"""What `meternet read` asks of a DLMS meter."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from difflib import get_close_matches
from typing import Any

from meternet.cli.findings import ALIASES, NEEDS_A_PROFILE, Findings, Result, Value
from meternet.dlms import BadAnswer, Meter, MeterError, Refused, Unreachable
from meternet.dlms.references import Reference
from meternet.errors import BadInput
from nodes.hes import items, values
from nodes.messages import ReadProfile
from nodes.meter.defaults import PUBLIC_CLIENT
from protocols.dlms.classes import PROFILE_GENERIC

OBJECTS = "objects"
OVERVIEW = (
    *("logical_device_name", "serial_number", "firmware_version", "clock", "relay"),
    *("energy", "energy_export", "reactive_energy", "power", "power_export", "reactive_power"),
    *("maximum_demand", "voltage", "current", "power_factor", "frequency"),
)


def read(what: Sequence[str], rows: ReadProfile, connect: Callable[[], Meter]) -> Findings:
    try:
        references = {text: _parse(text) for text in what if text != OBJECTS}
        items.check(rows)
        if rows != ReadProfile() and not any(map(_may_be_profile, references.values())):
            raise ValueError(NEEDS_A_PROFILE)
        meter = connect()
    except ValueError as error:
        raise BadInput(str(error)) from None
    with meter:
        findings = _listed(meter, what, references, rows) if what else _overview(meter)
    denied = (
        isinstance(result, Refused) and "read-write-denied" in result.reasons
        for result in findings.results.values()
    )
    if meter.client == PUBLIC_CLIENT and (findings.notes or any(denied)):
        findings.notes.append("the public client may read little; give --password, or the keys")
    return findings


def _parse(text: str) -> Reference:
    wholes = OBJECTS, *ALIASES, *items.PROFILES
    is_unknown = "/" not in text and text not in (*wholes, *items.NAMES)
    if is_unknown and (close := get_close_matches(text, wholes, n=1, cutoff=0.75)):
        raise ValueError(f"unknown name {text!r}; did you mean {close[0]!r}?")
    return Reference.parse("/".join(ALIASES.get(part, part) for part in text.split("/")))


def _may_be_profile(reference: Reference) -> bool:
    is_buffer = reference.attribute in (None, 2, "buffer")
    return is_buffer and reference.expected_class_id in (None, PROFILE_GENERIC.class_id)


def _overview(meter: Meter) -> Findings:
    """What the meter does not have, or does not give this client, is left out."""
    results = _values(meter, {name: Reference.parse(name) for name in OVERVIEW})
    kept = {name: result for name, result in results.items() if not isinstance(result, Refused)}
    if not kept:
        return Findings(results)
    left_out: dict[str, list[str]] = {}
    for name, result in results.items():
        if isinstance(result, Refused):
            left_out.setdefault(", ".join(result.reasons), []).append(name)
    return Findings(kept, [f"left out as {why}: {', '.join(x)}" for why, x in left_out.items()])


def _listed(
    meter: Meter, what: Sequence[str], references: dict[str, Reference], rows: ReadProfile
) -> Findings:
    results: dict[str, Result] = {}
    try:
        profiles = _profiles_among(meter, references)
        if rows != ReadProfile() and not profiles:
            for text in filter(lambda text: _may_be_profile(references[text]), references):
                results[text] = MeterError(f"{text} is no profile on this meter")
        others = {k: v for k, v in references.items() if k not in profiles and k not in results}
        results |= _values(meter, others)
        for text in dict.fromkeys(what):
            if text not in results:
                results[text] = _whole(meter, references.get(text), rows)
    except MeterError as error:  # The meter has gone. What it gave until then is kept.
        results = dict.fromkeys(what, error) | results
    return Findings({text: results[text] for text in what})


def _profiles_among(meter: Meter, references: dict[str, Reference]) -> set[str]:
    possible = {text: each for text, each in references.items() if _may_be_profile(each)}
    listed = set()
    if any(each.expected_class_id is None for each in possible.values()):
        objects = _whole(meter, None, ReadProfile())
        if isinstance(objects, list):
            listed = {x.logical_name for x in objects if x.class_id == PROFILE_GENERIC.class_id}
    return {k for k, v in possible.items() if v.expected_class_id or v.logical_name in listed}


def _values(meter: Meter, references: dict[str, Reference]) -> dict[str, Result]:
    found = meter.read_each(*(reference.text for reference in references.values()))
    return {
        text: value if isinstance(value, MeterError) else Value(value, _text(reference, value))
        for (text, reference), value in zip(references.items(), found, strict=True)
    }


def _text(reference: Reference, value: Any) -> str:
    if reference.text == "relay" and isinstance(value, bool):
        return items.NAMES["relay"].type.show(value)
    return values.show(value)


def _whole(meter: Meter, profile: Reference | None, rows: ReadProfile) -> Result:
    """A profile, or else the object list."""
    try:
        if profile is None:
            return meter.objects()
        return meter.profile(
            profile.name if profile.name in items.PROFILES else str(profile.logical_name),
            last=None if rows.last_s is None else timedelta(seconds=rows.last_s),
            start=rows.start,
            end=rows.end,
            entries=rows.entries,
            columns=rows.columns,
        )
    except (Unreachable, BadAnswer):
        raise
    except MeterError as error:
        return error
    except ValueError as error:
        return MeterError(str(error))
