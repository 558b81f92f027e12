"""What `meternet read` asks of a meter of IEC 62056-21 or ANSI C12."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from meternet.cli.findings import ALIASES, NEEDS_A_PROFILE, Findings, Result, Value
from meternet.dlms.errors import for_user
from meternet.errors import BadInput
from nodes.hes import items, values
from nodes.hes.errors import Failure, Setback
from nodes.messages import Item, Read, ReadProfile
from nodes.readers.base import Fields, Reader
from nodes.readers.checks import check
from nodes.readers.profiles import read_profile, zone_of_clock


def read(what: Sequence[str], rows: ReadProfile, reader: Reader) -> Findings:
    """With nothing named, the overview, and the load profile too if rows are chosen."""
    chooses_rows = rows != ReadProfile()
    named = dict.fromkeys(what or ["load_profile"] * chooses_rows)
    profiles = {
        text: replace(rows, profile=ALIASES.get(text, text))
        for text in named
        if _is_profile(ALIASES.get(text, text), reader)
    }
    names = [text for text in named if text not in profiles]
    try:
        for name in names:
            check(Read(Item(name)), reader.target)
        for operation in profiles.values():
            check(operation, reader.target)
    except ValueError as error:
        raise BadInput(str(error)) from None
    if chooses_rows and not profiles:
        raise BadInput(NEEDS_A_PROFILE)
    findings = Findings()
    try:
        asyncio.run(_visit(reader, names if what else None, profiles, findings))
    except (Setback, Failure) as error:
        if not findings.results:
            raise for_user(error) from None
        # The meter has gone. What it gave until then is kept.
        findings.results |= {x: for_user(error) for x in named if x not in findings.results}
    if what:
        findings.results = {text: findings.results[text] for text in named}
    return findings


def _is_profile(name: str, reader: Reader) -> bool:
    try:
        reader.check_profile(reader.target, name)
    except ValueError:
        return name in items.PROFILES
    return True


async def _visit(
    reader: Reader, names: list[str] | None, profiles: dict[str, ReadProfile], findings: Findings
) -> None:
    try:
        await reader.open()
        if names is None:
            findings.results |= {k: _result(v) for k, v in (await reader.overview()).items()}
        elif names:
            findings.results |= zip(names, map(_result, await reader.read(names)), strict=True)
        for text, wanted in profiles.items():
            try:
                wanted = await _in_local_time(wanted, reader, findings)
                findings.results[text] = await read_profile(reader, wanted)
            except Failure as failure:
                findings.results[text] = for_user(failure)
        await reader.close()
    finally:
        reader.abort()


def _result(answer: Any) -> Result:
    if isinstance(answer, Failure | Setback):
        return for_user(answer)
    if isinstance(answer, Fields):
        return Value(answer.nested, str(answer)) if answer.is_single else answer
    return Value(answer, values.show(answer))


async def _in_local_time(wanted: ReadProfile, reader: Reader, findings: Findings) -> ReadProfile:
    """These meters are asked by their own time."""
    if not any(end and end.tzinfo for end in (wanted.start, wanted.end)):
        return wanted
    zone = await zone_of_clock(reader)
    findings.notes.append(f"by the meter's clock, its times are in {zone}")

    def local(moment: datetime | None) -> datetime | None:
        return moment and moment.astimezone(zone).replace(tzinfo=None)

    return replace(wanted, start=local(wanted.start), end=local(wanted.end))
