"""Where a meter takes in the image blocks that are multicast to all. It never answers."""

import logging
from collections.abc import Callable

from nodes import clock
from nodes.messages import BroadcastReception, MeterConfig
from nodes.meter import defaults
from nodes.meter.image_transfer import ImageTransfer
from nodes.meter.model import Model
from nodes.transport.base import Peer
from nodes.transport.multicast import listen_multicast
from nodes.transport.udp import UdpListener
from protocols.dlms.broadcast import Receiver
from protocols.dlms.classes import ImageTransferStatus, SecurityPolicy
from protocols.dlms.errors import Refusal, RemoteProtocolError
from protocols.dlms.security import Keys

log = logging.getLogger(__name__)

WARNING_EVERY_S = 60.0
"""All meters hear the same garbage, and it must leave room in their logs for other warnings."""


class BroadcastPort:
    """Does nothing without `config.broadcast`. `fail` is given an error that ends the meter."""

    def __init__(
        self, config: MeterConfig, model: Model, fail: Callable[[BaseException], None]
    ) -> None:
        self._config = config
        self._model = model
        self._fail = fail
        self._account = model.device.accounts[defaults.MANAGEMENT_CLIENT]
        self._receiver = Receiver(defaults.IMAGE_TRANSFER)
        self._listeners: list[UdpListener] = []
        self._discarded = 0
        self._warned_at: float | None = None

    def open(self) -> None:
        self.go_dark()
        if reception := self._config.broadcast:
            address = self._config.identity.address
            for device in reception.devices:
                self._listeners.append(
                    listen_multicast(address, device, reception.port, self._hear)
                )

    def go_dark(self) -> None:
        while self._listeners:
            self._listeners.pop().close()

    def _hear(self, datagram: bytes, peer: Peer) -> None:
        try:
            self._take(datagram)
        except RemoteProtocolError as error:
            self._discard(peer, str(error))
        except Refusal:
            self._discard(peer, "its block does not fit the image")
        except Exception as error:
            self._fail(error)

    def _take(self, datagram: bytes) -> None:
        assert self._config.broadcast
        keys = self._keys(self._config.broadcast)
        allow_clear = self._account.security_policy is SecurityPolicy.NOTHING
        # Even with no transfer under way, so that this block cannot be replayed into a later one.
        block = self._receiver.decode(datagram, keys, allow_clear=allow_clear)
        transfer = self._model.device.objects[defaults.IMAGE_TRANSFER.logical_name]
        assert isinstance(transfer, ImageTransfer)
        if transfer.image_transfer_status is ImageTransferStatus.IMAGE_TRANSFER_INITIATED:
            transfer.image_block_transfer(block)
            self._model.commit()

    def _keys(self, reception: BroadcastReception) -> Keys:
        """A key that a client has transferred takes the place of the one from the factory.

        DLMS has one authentication key for both key sets. But meters that each have their own
        need a common one for broadcasts, and no transfer touches that.
        """
        authentication = reception.keys.authentication
        if self._account.keys and authentication == self._config.secrets.authentication_key:
            authentication = self._account.keys.authentication
        return Keys(self._account.broadcast_key or reception.keys.encryption, authentication)

    def _discard(self, peer: Peer, cause: str) -> None:
        self._discarded += 1
        now = clock.monotonic()
        if self._warned_at is None or now - self._warned_at >= WARNING_EVERY_S:
            self._warned_at = now
            log.warning(
                "discarding a broadcast from %s (%d so far): %s", peer, self._discarded, cause
            )
