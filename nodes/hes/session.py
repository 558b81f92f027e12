"""A client's connection and association with one meter."""

import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from nodes.hes.associating import associate
from nodes.hes.contact import Contact, new_sender
from nodes.hes.errors import Dissociated, Failure, Lost, Overtaken, Refused, Setback, refused
from nodes.hes.line import Line
from nodes.hes.object_list import ListedObject
from nodes.hes.referencing import ByLogicalName, get_each
from nodes.hes.settings import Settings
from nodes.links import Endpoint
from nodes.messages import Target
from protocols.dlms.axdr import Data
from protocols.dlms.client import Exchange
from protocols.dlms.codes import ServiceError
from protocols.dlms.errors import CounterRefusal, Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis
from protocols.dlms.xdlms import Descriptor, Selection

__all__ = ["Contact", "Session", "new_sender"]

log = logging.getLogger(__name__)

T = TypeVar("T")
Service = Callable[[ByLogicalName], Exchange[T]]


class Session:
    """Can be opened again and again. Whatever goes wrong is a `Setback` or a `Failure`.

    `give_way` is awaited before each service.
    """

    def __init__(
        self,
        target: Target,
        contact: Contact,
        response_timeout_s: float,
        settings: Settings | None = None,
        give_way: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        self.target = target
        self.settings = settings or Settings()
        self.line = Line(response_timeout_s)
        self._contact = contact
        self._give_way = give_way
        self._association: ByLogicalName | None = None
        self._has_turn = False

    @property
    def is_open(self) -> bool:
        return self._association is not None and self.line.is_open

    @property
    def can_select(self) -> bool:
        """Whether the meter has agreed to give a part of an attribute."""
        return self._associated().can_select

    @property
    def knows_objects(self) -> bool:
        """Whether `find` costs no round trip."""
        return self._associated().listed is not None

    async def open(self) -> None:
        """Connect, and associate."""
        target, settings = self.target, self.settings
        link = settings.logical_device, settings.physical_address, settings.baud, settings.mode_e
        self.abort()
        await self._wait_for_the_way()
        await self.line.open(Endpoint(target.transport, target.address, target.port, *link))
        async with self.turn():
            self._association = await associate(self.line, target, settings, self._contact)

    async def release(self) -> None:
        """End the association, if there is one. The work is done, so trouble is only logged."""
        association, self._association = self._association, None
        if association is None or not self.line.is_open:
            return
        try:
            async with self.turn():
                what = "the release request"
                await self.line.drive(what, self.settings.client, association.client.release())
        except (Setback, Failure, Refusal) as error:
            log.info("%s: no release: %s", self.target.name, error)
            self.abort()

    async def close(self) -> None:
        await self.release()
        await self.line.close()

    def abort(self) -> None:
        self._association = None
        self.line.abort()

    async def wait_until_dropped(self, limit_s: float) -> None:
        """Release, and give the meter this long to end the connection. That costs no packets.

        A link that could not tell is closed at once.
        """
        await self.release()
        await self.line.wait_until_dropped(limit_s)
        await self.close()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Keep other ciphered sessions with this meter waiting. Each service does so anyway."""
        await self._wait_for_the_way()
        if self._has_turn or self.target.security != "hls-gmac":
            yield
            return
        async with self._contact.turn:
            self._has_turn = True
            try:
                yield
            finally:
                self._has_turn = False

    async def get(
        self, what: str, attribute: Descriptor, selection: Selection | None = None
    ) -> Data:
        return await self._run(f"the read of {what}", lambda by: by.get(attribute, selection))

    async def get_list(self, what: str, attributes: Sequence[Descriptor]) -> list[Data | Refusal]:
        return await self._run(f"the read of {what}", lambda by: get_each(by, attributes))

    async def set(self, what: str, attribute: Descriptor, value: Data) -> None:
        await self._run(f"the write of {what}", lambda by: by.set(attribute, value))

    async def call(self, what: str, method: Descriptor, parameter: Data) -> Data | None:
        return await self._run(what, lambda by: by.invoke(method, parameter), acts=True)

    async def tunnel(self, apdu: bytes, *, acts: bool) -> bytes:
        return await self._run("the APDU", lambda by: by.client.exchange(apdu), acts)

    async def read(self, instance: Instance, name: str) -> Any:
        """The value of a declared attribute."""
        what = str(instance.logical_name) if name == "value" else name
        data = await self.get(what, instance.attribute(name))
        try:
            return instance.interface.attribute(name).type.unpack(data)
        except ValueError as error:
            raise Failure(
                f"the meter's {instance.logical_name} has a bad {name}: {error}"
            ) from None

    async def invoke(self, instance: Instance, name: str, parameter: Any = 0) -> None:
        """Call a declared method. Those that take nothing take `integer (0)`."""
        data = instance.interface.method(name).parameter.pack(parameter)
        await self.call(name, instance.method(name), data)

    async def objects(self) -> list[ListedObject]:
        return await self._run("the read of the object list", lambda by: by.objects())

    async def find(self, logical_name: Obis) -> ListedObject | None:
        """An object as this association lists it. The list is asked for once."""
        if not self.knows_objects:
            try:
                await self.objects()
            except Refused:
                self._associated().listed = {}
        return (self._associated().listed or {}).get(logical_name)

    async def _wait_for_the_way(self) -> None:
        if self._give_way and not self._has_turn:
            await self._give_way()

    def _associated(self) -> ByLogicalName:
        if self._association is None:
            raise Lost("there is no association")
        return self._association

    async def _run(self, what: str, service: Service[T], acts: bool = False) -> T:
        async with self.turn():
            for lost in range(1 + self.settings.catch_ups):
                try:
                    exchange = service(self._associated())
                    return await self.line.drive(what, self.settings.client, exchange)
                except CounterRefusal as refusal:
                    if acts and self._may_have_acted(refusal):
                        self.abort()
                        raise Setback(f"{what} refused: {refusal}") from None
                    await self._catch_up(refusal.lowest_acceptable, lost)
                except Refusal as refusal:
                    if refusal.says(ServiceError.OPERATION_NOT_POSSIBLE):
                        self.abort()
                        raise Dissociated(what, refusal) from None
                    raise refused(what, refusal) from None
        raise Overtaken

    def _may_have_acted(self, refusal: CounterRefusal) -> bool:
        """Whether what was refused may be a later part of the service, or a datagram's repeat."""
        ours = refusal.lowest_acceptable in (None, self._contact.sender.next_counter)
        return self.line.answers > 1 or (self.target.transport == "udp" and ours)

    async def _catch_up(self, lowest_acceptable: int | None, lost: int) -> None:
        sender = self._contact.sender
        if lowest_acceptable is not None:
            self._contact.catch_up(lowest_acceptable, lost)
        # An association is bound to its system title, and a new one learns the counter.
        if lowest_acceptable is None or self._contact.sender is not sender:
            await self.open()
