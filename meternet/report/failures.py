"""Failed operations, grouped by cause."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from meternet.report.wording import MORE, shortened
from meternet.results.stored import Operation, Results

MAX_ERROR_CHARACTERS = 500

_TOKEN = re.compile(
    r"""(
        (?<![\w:]) (?: [0-9a-f]{0,4} : ){2,7} [0-9a-f]{1,4} \b    # an IPv6 address, or a time
      | \b (?: 0x[0-9a-f]+ | (?=[a-f]*\d) [0-9a-f]{8,} ) \b       # bytes in hex
      | (?<!\w) -? \d+ (?: [.,]\d+ )* (?: \ ?(?: ms|s|min|h ) \b )?  # a number, or an IPv4 address
      | [a-z] [\w-]*                                              # a word, which may be a name
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_WORD = re.compile(r"[a-z][a-z_-]*|(?![0-9a-f]{8,}$)[a-z][\w-]*", re.IGNORECASE)
_MEMBER = re.compile(r"(.+)-([1-9][0-9]{0,8})")


@dataclass(frozen=True)
class Cause:
    """`words` has an ellipsis where its errors differ. `targets` has runs of names joined."""

    words: str
    example: Operation
    count: int
    steps: Mapping[str, int]
    targets: tuple[str, ...]


def causes(run: Results) -> list[Cause]:
    """The most frequent first. Errors that differ only in names, addresses or numbers are one."""
    failed = [o for step in run.steps.values() for o in step.operations if not o.ok]
    names = {*run.inventory, *run.links, *(operation.target for operation in failed)}
    groups: defaultdict[tuple[str | None, ...], list[Operation]] = defaultdict(list)
    for operation in failed:
        groups[_pattern(operation.error, names)].append(operation)
    return sorted(map(_cause, groups.values()), key=lambda cause: -cause.count)


def in_runs(names: Iterable[str]) -> tuple[str, ...]:
    """Each name once, with three or more neighbours of a group as `meter-1 to meter-3`."""
    members = sorted(
        (match[1], int(match[2]), name) if (match := _MEMBER.fullmatch(name)) else (name, -1, name)
        for name in set(names)
    )
    runs: defaultdict[tuple[str, int], list[str]] = defaultdict(list)
    for place, (group, number, name) in enumerate(members):
        runs[group, number - place].append(name)
    joined = ([f"{run[0]} to {run[-1]}"] if run[2:] else run for run in runs.values())
    return tuple(text for texts in joined for text in texts)


def _pieces(error: str) -> list[str]:
    """Tokens at the odd places, and what lies between them at the even."""
    return _TOKEN.split(shortened(error, MAX_ERROR_CHARACTERS))


def _pattern(error: str, names: Collection[str]) -> tuple[str | None, ...]:
    return tuple(
        None if place % 2 and (piece in names or not _WORD.fullmatch(piece)) else piece
        for place, piece in enumerate(_pieces(error))
    )


def _cause(operations: list[Operation]) -> Cause:
    variants = zip(*map(_pieces, {operation.error for operation in operations}), strict=True)
    return Cause(
        words="".join(MORE if len(set(pieces)) > 1 else pieces[0] for pieces in variants),
        example=operations[0],
        count=len(operations),
        steps=Counter(operation.step for operation in operations),
        targets=in_runs(operation.target for operation in operations),
    )
