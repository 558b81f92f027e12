"""A node's end of its backhauls. It calls each peer to send, and is called by each to receive."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count

from nodes import transport
from nodes.backhaul.courier import Courier
from nodes.backhaul.mailbox import Mailbox
from nodes.backhaul.store import Store
from nodes.backhaul.wire import Wire
from nodes.hes.timings import Timings
from nodes.messages import BackhaulConfig
from nodes.program import task_group
from nodes.transport import tls
from protocols.backhaul.codec import ProtocolError
from protocols.backhaul.frames import VERSION, Ack, Batch, Hello, Refusal, greeting
from protocols.backhaul.messages import Message

log = logging.getLogger(__name__)

_HANDSHAKE_S = 300.0  # Only to bound what strangers hold. A peer gives up by itself.


class Station:
    """`handle` is given a peer's name and its message. After `start`, it listens on `port`."""

    def __init__(
        self,
        config: BackhaulConfig,
        store: Store,
        handle: Callable[[str, Message], None],
        timings: Timings,
    ) -> None:
        self.port = config.port
        self.mailboxes = {
            peer.name: Mailbox(store, peer, partial(handle, peer.name)) for peer in config.peers
        }
        self._hello = Hello(VERSION, store.id, secrets.token_bytes(4))
        pem = config.certificates.authority, config.certificates.own
        self._tls = tls.context(*pem, serves=True, key_log=config.key_log)
        calling = tls.context(*pem, serves=False, key_log=config.key_log)
        self._couriers = {
            name: Courier(mailbox, self._hello, calling, timings)
            for name, mailbox in self.mailboxes.items()
        }
        self._listener: transport.Listener | None = None
        self._callers: asyncio.Queue[transport.Connection] = asyncio.Queue()
        self._receiving: dict[str, asyncio.Task[None]] = {}

    async def start(self, address: str) -> None:
        patience_s = _HANDSHAKE_S + max(each.peer.timeout_s for each in self.mailboxes.values())
        accept = self._callers.put_nowait
        self._listener = await transport.listen(address, self.port, accept, self._tls, patience_s)
        self.port = self._listener.port

    async def run(self) -> None:
        """Until it is cancelled. A peer's new connection takes the place of its last."""
        try:
            async with task_group() as tasks:
                for courier in self._couriers.values():
                    tasks.create_task(courier.run())
                while connection := await self._callers.get():
                    if (name := connection.certified_name) not in self.mailboxes:
                        log.warning("%s is no peer of this node's", name)
                        connection.abort()
                        continue
                    if last := self._receiving.get(name):
                        last.cancel()
                    self._receiving[name] = tasks.create_task(self._receive(name, connection))
        finally:
            self.stop_receiving()

    def stop_receiving(self) -> None:
        if self._listener:
            self._listener.close()
        for task in self._receiving.values():
            task.cancel()

    async def _receive(self, name: str, connection: transport.Connection) -> None:
        wire = Wire(connection)
        try:
            hello = greeting(await wire.receive())
            await wire.send(self._hello)
            self._couriers[name].heard(hello.boot)
            for batches in count(1):
                if not isinstance(batch := await wire.receive(), Batch):
                    raise ProtocolError("expected a batch")
                self.mailboxes[name].take(hello.queue, batch)
                await wire.send(Ack(batches))
                await asyncio.sleep(0)  # A backlog must not keep the node's other work waiting.
        except ProtocolError as error:
            log.warning("refusing %s: %s", name, error)
            with suppress(transport.TransportError):
                await wire.send(Refusal(str(error)[:200]))
            connection.close()
        except transport.TransportError as error:
            log.info("the connection from %s ended: %s", name, error)
            connection.abort()
        except BaseException:
            connection.abort()
            raise
