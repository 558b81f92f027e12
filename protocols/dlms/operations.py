"""Reading, writing and invoking for either kind of referencing. Each ends in a legal result."""

import logging
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from protocols.dlms import axdr
from protocols.dlms.axdr import NULL, Data, Tag
from protocols.dlms.codes import ActionResult, DataAccessResult
from protocols.dlms.cosem_object import CosemObject
from protocols.dlms.errors import Refusal, RemoteProtocolError
from protocols.dlms.interface import Access
from protocols.dlms.xdlms import Descriptor, Selection

log = logging.getLogger(__name__)

MAX_REQUEST_SIZE = 128 * 1024
"""The most that the blocks of one request may hold."""

MAX_LIST_ANSWER_SIZE = 512 * 1024
"""Once the answer to a list has this many bytes, its other entries are refused untouched."""

MAX_COSTLY_READS = 8
"""How many selections, and arrays or structures past `COSTLY_SIZE` bytes, one request may read."""

COSTLY_SIZE = 256

ALL_ATTRIBUTES = 0

Lookup = Callable[[Descriptor, Access], CosemObject]
"""Finds an object for a kind of access, or raises `Refusal`."""

Value = bytes | DataAccessResult
"""Encoded data, or why there is none."""

Result = TypeVar("Result", DataAccessResult, ActionResult)


class TooLong(RemoteProtocolError):
    """A request passes the agreed PDU size, or even its shortest answer would."""


class Outcome(NamedTuple):
    """`returned` is encoded data."""

    result: ActionResult
    returned: bytes | None = None


class Budget:
    """What is left of one request's costly reads. After the last, all reads are refused untouched.

    Other clients wait while a request is served, and the size of the answer does not bound that
    time: a selection may search a whole profile and find nothing.
    """

    def __init__(self) -> None:
        self._left = MAX_COSTLY_READS

    def renew(self) -> None:
        self._left = MAX_COSTLY_READS

    def read(
        self, lookup: Lookup, attribute: Descriptor, selection: Selection | None = None
    ) -> tuple[Data, bytes]:
        """What `fetch` gives, and its encoding."""
        if not self._left:
            raise Refusal(DataAccessResult.OTHER_REASON)
        if selection is not None:
            self._left -= 1
        data = fetch(lookup, attribute, selection)
        encoded = axdr.encode(data)
        if selection is None and isinstance(data.value, tuple) and len(encoded) > COSTLY_SIZE:
            self._left -= 1
        return data, encoded


class Operations:
    """Whatever an object raises, the client gets a refusal and the server goes on."""

    def __init__(self, budget: Budget, lookup: Lookup, method_lookup: Lookup | None = None) -> None:
        self._budget = budget
        self._lookup = lookup
        self._method_lookup = method_lookup or lookup

    def read(self, attribute: Descriptor, selection: Selection | None) -> Value:
        try:
            return self._budget.read(self._lookup, attribute, selection)[1]
        except Exception as error:
            return _result(DataAccessResult, error, attribute)

    def write(
        self, attribute: Descriptor, selection: Selection | None, value: Data
    ) -> DataAccessResult:
        try:
            found = self._lookup(attribute, Access.WRITE)
            if selection is not None:
                return DataAccessResult.SCOPE_OF_ACCESS_VIOLATED
            found.set(attribute.member, value)
        except Exception as error:
            return _result(DataAccessResult, error, attribute)
        return DataAccessResult.SUCCESS

    def invoke(self, method: Descriptor, parameter: Data | None) -> Outcome:
        try:
            returned = self._method_lookup(method, Access.WRITE).invoke(method.member, parameter)
            encoded = None if returned is None else axdr.encode(returned)
        except Exception as error:
            return Outcome(_result(ActionResult, error, method))
        return Outcome(ActionResult.SUCCESS, encoded)


def fetch(lookup: Lookup, attribute: Descriptor, selection: Selection | None = None) -> Data:
    """An attribute or a part of it. Attribute 0 is all of them, with null-data for each refused."""
    found = lookup(attribute, Access.READ)
    if selection is not None:
        found.check_selection(attribute.member, selection)
        return found.select(attribute.member, selection)
    if attribute.member != ALL_ATTRIBUTES:
        return found.get(attribute.member)
    values = []
    for index in range(1, max(each.index for each in found.interface.all_attributes) + 1):
        try:
            values.append(fetch(lookup, attribute._replace(member=index)))
        except Refusal:
            values.append(NULL)
    return Data(Tag.STRUCTURE, tuple(values))


def as_result(kind: type[Result], code: object) -> Result:
    """The result of this kind that has the code's name, and else other-reason."""
    if isinstance(code, DataAccessResult | ActionResult) and code.name in kind.__members__:
        return kind[code.name]
    return kind.OTHER_REASON


def encode_value(value: Value) -> bytes:
    """The standard's Get-Data-Result, which is also the form of a Read's."""
    return b"\x00" + value if isinstance(value, bytes) else bytes((1, value))


def within_limit(entries: Iterable[bytes], count: int, refused: bytes) -> list[bytes]:
    """The encoded entries of an answer. Those past the limit are not drawn from `entries`."""
    taken, size = [], 0
    for entry in entries:
        taken.append(entry)
        size += len(entry)
        if size >= MAX_LIST_ANSWER_SIZE:
            break
    return taken + [refused] * (count - len(taken))


def check_list(count: int, values: int | None = None) -> None:
    if not count:
        raise RemoteProtocolError("the list is empty")
    if values not in (None, count):
        raise RemoteProtocolError(f"the list has {count} entries, but {values} values")


def _result(kind: type[Result], error: Exception, target: Descriptor) -> Result:
    if not isinstance(error, Refusal):
        log.error("%s failed on member %d", target.logical_name, target.member, exc_info=error)
        return kind.OTHER_REASON
    # A refusal that says "success" must not read as one.
    return as_result(kind, next(iter(error.codes), None)) or kind.OTHER_REASON
