"""What a procedure of the control API is, whichever way its request came."""

from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import msgspec

from meternet.errors import BadInput, suggest

Payload = dict[str, Any]
Feed = AsyncGenerator[Payload, None]
"""Answers that keep coming. Each is made only once the viewer has taken the one before."""


@dataclass(frozen=True)
class Call:
    """`by_owner` holds only on the owner's socket. `end_feeds` ends those of this connection."""

    payload: Mapping[str, Any]
    by_owner: bool = False
    end_feeds: Callable[[], None] = lambda: None


Procedure = Callable[[Call], Awaitable[Payload | Feed]]
"""Its answer gets `status: success` unless it has a status. To fail, it raises a `MeternetError`,
whose text becomes the `errorMessage`."""
Procedures = Mapping[str, Procedure]


class Arguments(msgspec.Struct, rename="camel", frozen=True, kw_only=True):
    """The base of a procedure's payload. Alone, it is that of one which takes nothing."""


A = TypeVar("A", bound=Arguments)


def check_keys(call: Call, known: Sequence[str]) -> None:
    """Raises BadInput for an unknown one, since a misspelt key could mean every target."""
    for key in call.payload:
        if key not in known:
            raise BadInput(f"unknown key {key[:80]!r}; {suggest(key[:80], known)}")


def arguments(kind: type[A], call: Call) -> A:
    """Raises BadInput."""
    check_keys(call, [field.encode_name for field in msgspec.structs.fields(kind)])
    try:
        return msgspec.convert(call.payload, kind)
    except msgspec.ValidationError as error:
        raise BadInput(str(error)) from None
