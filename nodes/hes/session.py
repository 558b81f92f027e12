"""The HES's connection and association with one meter."""

import asyncio
import logging
import secrets
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from nodes import transport
from nodes.hes.errors import Busy, Failure, Refused, Setback
from nodes.messages import Target
from nodes.meter import defaults
from protocols.dlms.axdr import Data
from protocols.dlms.client import Client, Credentials, Exchange, HlsGmac, Lls
from protocols.dlms.codes import ActionResult, DataAccessResult, ServiceError
from protocols.dlms.errors import (
    AssociationRefusal,
    LocalProtocolError,
    Refusal,
    RemoteProtocolError,
)
from protocols.dlms.interface import Instance
from protocols.dlms.security import Sender
from protocols.dlms.wrapper import Deframer, Frame
from protocols.dlms.xdlms import Descriptor

log = logging.getLogger(__name__)

T = TypeVar("T")


def new_sender(next_counter: int = 1) -> Sender:
    """A random system title, so that no earlier HES has used its counters with the same key."""
    return Sender(b"MNH" + secrets.token_bytes(5), next_counter)


@dataclass
class Contact:
    """What all sessions with one meter share.

    The meter keeps one invocation counter for the client, whatever the association. Ciphered
    services therefore take turns, or one could overtake another and make it look like a replay.
    """

    sender: Sender
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class Session:
    """Can be opened again and again. Whatever goes wrong is a `Setback` or a `Failure`."""

    def __init__(self, target: Target, contact: Contact, response_timeout_s: float) -> None:
        self.target = target
        self._contact = contact
        self._timeout_s = response_timeout_s
        self._connection: transport.Connection | None = None
        self._deframer = Deframer()
        self._client = Client()
        self._associated = False

    async def open(self) -> None:
        """Connect, and associate as the management client."""
        self.abort()
        try:
            async with asyncio.timeout(self._timeout_s):
                self._connection = await transport.connect(self.target.address, self.target.port)
        except TimeoutError:
            raise self._silence("the connection request") from None
        except transport.TransportError as error:
            raise Setback(f"cannot connect: {error}") from None
        self._deframer = Deframer()
        async with self._turn():
            await self._associate()

    async def release(self) -> None:
        """End the association, if there is one. The work is done, so trouble is only logged."""
        if not self._associated:
            return
        self._associated = False
        try:
            await self._run("the release request", self._client.release())
        except (Setback, Failure) as error:
            log.info("%s: %s", self.target.name, error)
            self.abort()

    async def close(self) -> None:
        await self.release()
        if self._connection:
            self._connection.close()
            self._connection = None

    def abort(self) -> None:
        self._associated = False
        if self._connection:
            self._connection.abort()
            self._connection = None

    async def wait_until_dropped(self, limit_s: float) -> None:
        """Release, and give the meter this long to end the connection. That costs no packets."""
        await self.release()
        with suppress(TimeoutError, transport.TransportError):
            async with asyncio.timeout(limit_s):
                if self._connection:
                    await self._connection.receive()
        await self.close()

    async def get(self, what: str, attribute: Descriptor) -> Data:
        return await self._run(f"the read of {what}", self._client.get(attribute))

    async def set(self, what: str, attribute: Descriptor, value: Data) -> None:
        await self._run(f"the write of {what}", self._client.set(attribute, value))

    async def read(self, instance: Instance, name: str) -> Any:
        """The value of a declared attribute."""
        what = str(instance.logical_name) if name == "value" else name
        return _unpack(instance, name, await self.get(what, instance.attribute(name)))

    async def invoke(self, instance: Instance, name: str, parameter: Any = 0) -> None:
        """Call a declared method. Those that take nothing take `integer (0)`."""
        data = instance.interface.method(name).parameter.pack(parameter)
        await self._run(name, self._client.invoke(instance.method(name), data))

    async def _associate(self) -> None:
        # Losing to another client's counter twice in a row is bad luck, and no refusal.
        if not (await self._associate_or_catch_up() or await self._associate_or_catch_up()):
            raise Setback("another client keeps raising the meter's invocation counter")

    async def _associate_or_catch_up(self) -> bool:
        """`False` if our invocation counter was behind the meter's. It then no longer is."""
        used = self._contact.sender.next_counter
        self._client = Client(self._credentials())
        try:
            await self._drive("the association request", self._client.associate())
        except Refused as refused:
            ciphered = self.target.security == "hls-gmac"
            if not (ciphered and isinstance(refused.refusal, AssociationRefusal)):
                raise
            last = await self._last_counter()
            if last is None or last < used:
                raise
            log.info("%s: another client left the invocation counter at %d", self.target.name, last)
            # Under a title of its own, this meter's counter cannot use up that of all the others.
            self._contact.sender = new_sender(last + 1)
            return False
        self._associated = True
        return True

    def _credentials(self) -> Credentials:
        if self.target.security == "hls-gmac":
            return HlsGmac(defaults.KEYS, self._contact.sender)
        return Lls(defaults.PASSWORD) if self.target.security == "lls" else None

    async def _last_counter(self) -> int | None:
        """The last counter that the meter accepted, if it tells the public client."""
        client, address, counter = Client(), defaults.PUBLIC_CLIENT, defaults.INVOCATION_COUNTER
        what = "the read of the invocation counter"
        try:
            await self._drive(what, client.associate(), address)
            data = await self._drive(what, client.get(counter.attribute("value")), address)
            await self._drive(what, client.release(), address)
        except Refused:
            return None
        return int(_unpack(counter, "value", data))

    def _turn(self) -> AbstractAsyncContextManager[None]:
        return self._contact.turn if self.target.security == "hls-gmac" else nullcontext()

    async def _run(self, what: str, exchange: Exchange[T]) -> T:
        async with self._turn():
            return await self._drive(what, exchange)

    async def _drive(
        self, what: str, exchange: Exchange[T], address: int = defaults.MANAGEMENT_CLIENT
    ) -> T:
        try:
            apdu = next(exchange)
            while True:
                async with asyncio.timeout(self._timeout_s):
                    answer = await self._ask(Frame(address, defaults.LOGICAL_DEVICE, apdu))
                apdu = exchange.send(answer)
        except StopIteration as end:
            result: T = end.value
            return result
        except TimeoutError:
            raise self._silence(what) from None
        except transport.TransportError as error:
            raise Setback(f"no answer to {what}: {error}") from None
        except RemoteProtocolError as error:
            raise Setback(f"bad answer to {what}: {error}") from None
        except LocalProtocolError as error:
            raise Failure(f"cannot send {what}: {error}") from None
        except Refusal as refusal:
            if refusal.says(ActionResult.TEMPORARY_FAILURE, DataAccessResult.TEMPORARY_FAILURE):
                raise Busy(f"{what} refused: {refusal}") from None
            if refusal.says(ServiceError.INVOCATION_COUNTER_ERROR):
                raise Setback(f"{what} refused: {refusal}") from None
            raise Refused(what, refusal) from None

    async def _ask(self, request: Frame) -> bytes:
        assert self._connection, "the session is not open"
        await self._connection.send(request.encode())
        while (answer := self._deframer.next_frame()) is None:
            self._deframer.feed(await self._connection.receive())
        if (answer.source, answer.destination) != (request.destination, request.source):
            raise RemoteProtocolError(f"it is from {answer.source} to {answer.destination}")
        return answer.apdu

    def _silence(self, what: str) -> Setback:
        return Setback(f"no answer to {what} within {self._timeout_s:g} s")


def _unpack(instance: Instance, name: str, data: Data) -> Any:
    try:
        return instance.interface.attribute(name).type.unpack(data)
    except ValueError as error:
        raise Failure(f"the meter's {instance.logical_name} has a bad {name}: {error}") from None
