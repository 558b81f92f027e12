"""An object that stands for one client of a logical device."""

from typing import TYPE_CHECKING

from protocols.dlms.accounts import Session
from protocols.dlms.cosem_object import CosemObject
from protocols.dlms.interface import Instance

if TYPE_CHECKING:
    from protocols.dlms.device import LogicalDevice


class ClientObject(CosemObject):
    """`session` is given if that client is the one who looks."""

    def __init__(
        self,
        instance: Instance,
        device: "LogicalDevice",
        client: int,
        session: Session | None = None,
    ) -> None:
        super().__init__(instance)
        self.client = client
        self._device = device
        self._account = device.accounts[client]
        self._own_session = session

    def seen_in(self, session: Session) -> "ClientObject":
        if session.client != self.client:
            return self
        instance = Instance(self.interface, self.logical_name)
        return type(self)(instance, self._device, self.client, session)

    @property
    def _session(self) -> Session | None:
        """The association that is shown: to another client, the newest that is open."""
        sessions = [self._own_session] if self._own_session else self._device.sessions()
        return next((x for x in reversed(sessions) if x.client == self.client), None)
