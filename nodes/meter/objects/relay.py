"""The Disconnect control object, and a Data object that stands in for the hands on the premises."""

import logging

from nodes.metering.events import Event
from nodes.metering.metering import Metering
from protocols.dlms.axdr import Data
from protocols.dlms.classes.disconnect_control import (
    CONTROL_MODES,
    TRANSITIONS,
    ControlState,
    Trigger,
)
from protocols.dlms.codes import ActionResult, DataAccessResult
from protocols.dlms.device import CosemObject
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.schema import ENUM, Enumeration, Structure

log = logging.getLogger(__name__)

_ALWAYS_CONNECTED = 0
_EVENTS = {
    Trigger.MANUAL_DISCONNECT: Event.MANUAL_DISCONNECTION,
    Trigger.MANUAL_RECONNECT: Event.MANUAL_RECONNECTION,
    Trigger.LOCAL_DISCONNECT: Event.LOCAL_DISCONNECTION,
    Trigger.LOCAL_RECONNECT: Event.LOCAL_RECONNECTION,
    Trigger.REMOTE_DISCONNECT: Event.REMOTE_DISCONNECTION,
    Trigger.REMOTE_RECONNECT: Event.REMOTE_RECONNECTION,
}
_KEPT = Structure(lambda *parts: parts, (Enumeration(ControlState), ENUM, Enumeration(Trigger)))


class DisconnectControl(CosemObject):
    """The supply relay. A manual or local method returns whether it made a transition."""

    def __init__(self, instance: Instance, metering: Metering | None = None) -> None:
        super().__init__(instance)
        self.control_state = ControlState.CONNECTED
        self.last_trigger = Trigger.NONE
        self._control_mode = 2
        self._metering = metering or Metering()

    @property
    def output_state(self) -> bool:
        return self.control_state is ControlState.CONNECTED

    @property
    def control_mode(self) -> int:
        return self._control_mode

    @control_mode.setter
    def control_mode(self, mode: int) -> None:
        if mode not in CONTROL_MODES:
            raise Refusal(DataAccessResult.TYPE_UNMATCHED)
        if mode == _ALWAYS_CONNECTED and not self.output_state:
            self._enter(ControlState.CONNECTED, Trigger.REMOTE_RECONNECT)
        self._control_mode = mode

    def remote_disconnect(self, _: int = 0) -> None:
        if self._control_mode == _ALWAYS_CONNECTED:
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        self.fire(Trigger.REMOTE_DISCONNECT)

    def remote_reconnect(self, _: int = 0) -> None:
        self.fire(Trigger.REMOTE_RECONNECT)

    def manual_disconnect(self) -> bool:
        return self.fire(Trigger.MANUAL_DISCONNECT)

    def manual_reconnect(self) -> bool:
        return self.fire(Trigger.MANUAL_RECONNECT)

    def local_disconnect(self) -> bool:
        return self.fire(Trigger.LOCAL_DISCONNECT)

    def local_reconnect(self) -> bool:
        return self.fire(Trigger.LOCAL_RECONNECT)

    def fire(self, trigger: Trigger) -> bool:
        for letter in CONTROL_MODES[self._control_mode]:
            transition = TRANSITIONS[letter]
            if (transition.trigger, transition.source) == (trigger, self.control_state):
                self._enter(transition.target, trigger)
                return True
        return False

    def snapshot(self) -> Data:
        return _KEPT.pack((self.control_state, self._control_mode, self.last_trigger))

    def restore(self, snapshot: Data) -> None:
        self.control_state, self._control_mode, self.last_trigger = _KEPT.unpack(snapshot)

    def _enter(self, state: ControlState, trigger: Trigger) -> None:
        log.info("the relay is now %s", state)
        only_ready = trigger is Trigger.REMOTE_RECONNECT and state is not ControlState.CONNECTED
        with self._metering.changing():
            self.control_state, self.last_trigger = state, trigger
            self._metering.switch(self.output_state)
            self._metering.report(Event.READY_FOR_RECONNECTION if only_ready else _EVENTS[trigger])


class RelayTrigger(CosemObject):
    """Writing a trigger fires it, and is denied if nothing follows. It reads as the last to act."""

    def __init__(self, instance: Instance, relay: DisconnectControl) -> None:
        super().__init__(instance)
        self._relay = relay

    @property
    def value(self) -> Trigger:
        return self._relay.last_trigger

    @value.setter
    def value(self, trigger: Trigger) -> None:
        if not self._relay.fire(trigger):
            raise Refusal(DataAccessResult.READ_WRITE_DENIED)

    def snapshot(self) -> None:
        """The relay keeps it. Written again at a restart, it would fire again."""
