"""Declared values to CBOR (RFC 8949) without tags, and back."""

from io import BytesIO
from typing import Any, NoReturn, TypeVar, overload

import cbor2
import msgspec

T = TypeVar("T")

MAX_DEPTH = 16


class ProtocolError(Exception):
    """The peer broke the protocol, or speaks another version of it."""


class Record(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A CBOR map, which leaves out the fields that have their default."""


class _NoTags(dict[int, Any]):
    """With a tag for a shared value, a small message could stand for a huge one."""

    def __missing__(self, tag: int) -> Any:
        def refuse(*_: object) -> NoReturn:
            raise ProtocolError(f"bad message: it has the CBOR tag {tag}")

        return refuse


def encode(value: object) -> bytes:
    return cbor2.dumps(msgspec.to_builtins(value, builtin_types=(bytes,)))


@overload
def decode(octets: bytes, kind: type[T]) -> T: ...
@overload
def decode(octets: bytes, kind: Any) -> Any: ...
def decode(octets: bytes, kind: Any) -> Any:
    """`kind` is a type, or a union of tagged ones."""
    stream = BytesIO(octets)
    try:
        plain = cbor2.load(
            stream, semantic_decoders=_NoTags(), max_depth=MAX_DEPTH, allow_duplicate_keys=False
        )
        if stream.tell() < len(octets):
            raise ProtocolError("bytes follow the CBOR item")
        return msgspec.convert(plain, kind, builtin_types=(bytes,))
    except (cbor2.CBORDecodeError, msgspec.ValidationError) as error:
        if isinstance(error.__cause__, ProtocolError):
            raise error.__cause__ from None
        raise ProtocolError(f"bad message: {error}") from None
