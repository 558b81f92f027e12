"""The messages of logical-name referencing: GET, SET, ACTION and EventNotification."""

from dataclasses import dataclass
from typing import NamedTuple

from protocols.dlms.axdr import Data
from protocols.dlms.codes import ActionResult, DataAccessResult
from protocols.dlms.xdlms.common import Block, Descriptor, Message, Selection


class Reference(NamedTuple):
    """An entry of a list: the standard's Cosem-Attribute-Descriptor-With-Selection."""

    attribute: Descriptor
    selection: Selection | None = None


class ActionOutcome(NamedTuple):
    """An entry of a list: the standard's Action-Response-With-Optional-Data."""

    result: ActionResult
    returned: Data | DataAccessResult | None = None


@dataclass(frozen=True)
class Service(Message):
    """A GET, SET or ACTION message. An answer repeats the request's invoke-id-and-priority."""

    invoke_id: int


@dataclass(frozen=True)
class GetRequestNormal(Service):
    attribute: Descriptor
    selection: Selection | None = None


@dataclass(frozen=True)
class GetRequestNext(Service):
    block_number: int


@dataclass(frozen=True)
class GetRequestWithList(Service):
    attributes: tuple[Reference, ...]


@dataclass(frozen=True)
class GetResponseNormal(Service):
    result: Data | DataAccessResult


@dataclass(frozen=True)
class GetResponseWithDatablock(Service):
    block: Block


@dataclass(frozen=True)
class GetResponseWithList(Service):
    results: tuple[Data | DataAccessResult, ...]


@dataclass(frozen=True)
class SetRequestNormal(Service):
    attribute: Descriptor
    selection: Selection | None
    value: Data


@dataclass(frozen=True)
class SetRequestWithFirstDatablock(Service):
    attribute: Descriptor
    selection: Selection | None
    block: Block


@dataclass(frozen=True)
class SetRequestWithDatablock(Service):
    block: Block


@dataclass(frozen=True)
class SetRequestWithList(Service):
    attributes: tuple[Reference, ...]
    values: tuple[Data, ...]


@dataclass(frozen=True)
class SetRequestWithListAndFirstDatablock(Service):
    attributes: tuple[Reference, ...]
    block: Block


@dataclass(frozen=True)
class SetResponseNormal(Service):
    result: DataAccessResult


@dataclass(frozen=True)
class SetResponseDatablock(Service):
    block_number: int


@dataclass(frozen=True)
class SetResponseLastDatablock(Service):
    result: DataAccessResult
    block_number: int


@dataclass(frozen=True)
class SetResponseLastDatablockWithList(Service):
    results: tuple[DataAccessResult, ...]
    block_number: int


@dataclass(frozen=True)
class SetResponseWithList(Service):
    results: tuple[DataAccessResult, ...]


@dataclass(frozen=True)
class ActionRequestNormal(Service):
    method: Descriptor
    parameter: Data | None


@dataclass(frozen=True)
class ActionRequestNextPblock(Service):
    block_number: int


@dataclass(frozen=True)
class ActionRequestWithList(Service):
    """A method without a parameter has null-data in its place."""

    methods: tuple[Descriptor, ...]
    parameters: tuple[Data, ...]


@dataclass(frozen=True)
class ActionRequestWithFirstPblock(Service):
    method: Descriptor
    block: Block


@dataclass(frozen=True)
class ActionRequestWithListAndFirstPblock(Service):
    methods: tuple[Descriptor, ...]
    block: Block


@dataclass(frozen=True)
class ActionRequestWithPblock(Service):
    block: Block


@dataclass(frozen=True)
class ActionResponseNormal(Service):
    result: ActionResult
    returned: Data | DataAccessResult | None = None


@dataclass(frozen=True)
class ActionResponseWithPblock(Service):
    block: Block


@dataclass(frozen=True)
class ActionResponseWithList(Service):
    results: tuple[ActionOutcome, ...]


@dataclass(frozen=True)
class ActionResponseNextPblock(Service):
    block_number: int


@dataclass(frozen=True)
class EventNotification(Message):
    time: bytes | None
    attribute: Descriptor
    value: Data
