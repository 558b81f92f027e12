"""An invocation counter that outlasts a restart, so that no meter sees a replay."""

from nodes.backhaul.store import Store
from nodes.hes.contact import new_sender
from protocols.dlms.security import Sender

_RESERVE = 1000


class StoredSender(Sender):
    """It stores a bound above all that it has used, and the next life starts there."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._bound = store.get("client", "counter", int) or 1
        super().__init__(new_sender().system_title, self._bound)

    def take_counter(self) -> bytes:
        if self.next_counter >= self._bound:
            self._bound = self.next_counter + _RESERVE
            self._store.put("client", "counter", self._bound)
        return super().take_counter()
