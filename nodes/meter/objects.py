"""How the meter's simple objects behave: Data, Clock and Disconnect control."""

import logging
from datetime import UTC, datetime, timedelta
from typing import Generic, TypeVar

from nodes import clock
from protocols.dlms.classes import ClockBase, ControlState
from protocols.dlms.codes import ActionResult, DataAccessResult
from protocols.dlms.date_time import DateTime
from protocols.dlms.device import CosemObject
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.security import ReplayGuard

log = logging.getLogger(__name__)

T = TypeVar("T")


class Stored(CosemObject, Generic[T]):
    """A Data object that keeps what it is given."""

    def __init__(self, instance: Instance, value: T) -> None:
        super().__init__(instance)
        self.value = value


class InvocationCounter(CosemObject):
    """A Data object that shows the last counter accepted from a client."""

    def __init__(self, instance: Instance, guard: ReplayGuard) -> None:
        super().__init__(instance)
        self._guard = guard

    @property
    def value(self) -> int:
        return self._guard.last or 0


class Clock(CosemObject):
    """Keeps UTC, as an offset from the machine's clock."""

    # Short of what `datetime` can hold, so that the clock has room to run on.
    _EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)
    _LATEST = datetime(9000, 1, 1, tzinfo=UTC)

    time_zone = 0
    status = 0
    daylight_savings_begin = DateTime()
    daylight_savings_end = DateTime()
    daylight_savings_deviation = 0
    daylight_savings_enabled = False
    clock_base = ClockBase.INTERNAL_CRYSTAL
    _offset = timedelta()

    @property
    def time(self) -> DateTime:
        return DateTime.of(clock.wall() + self._offset, self.status)

    @time.setter
    def time(self, value: DateTime) -> None:
        try:
            moment = value.to_datetime(UTC)
        except ValueError:
            raise Refusal(DataAccessResult.TYPE_UNMATCHED) from None
        if not self._EARLIEST <= moment < self._LATEST:
            raise Refusal(DataAccessResult.OTHER_REASON)
        self._offset = moment - clock.wall()


class DisconnectControl(CosemObject):
    """The supply relay, with the remote transitions of each control mode."""

    _MODES = range(7)
    _ALWAYS_CONNECTED = 0
    # The other modes only make it ready, and someone on the premises must press the button.
    _RECONNECTS_DIRECTLY = (2, 4)

    control_state = ControlState.CONNECTED
    _control_mode = 2

    @property
    def output_state(self) -> bool:
        return self.control_state is ControlState.CONNECTED

    @property
    def control_mode(self) -> int:
        return self._control_mode

    @control_mode.setter
    def control_mode(self, mode: int) -> None:
        if mode not in self._MODES:
            raise Refusal(DataAccessResult.TYPE_UNMATCHED)
        self._control_mode = mode
        if mode == self._ALWAYS_CONNECTED:
            self._enter(ControlState.CONNECTED)

    def remote_disconnect(self, _: int) -> None:
        if self._control_mode == self._ALWAYS_CONNECTED:
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        self._enter(ControlState.DISCONNECTED)

    def remote_reconnect(self, _: int) -> None:
        if self._control_mode in self._RECONNECTS_DIRECTLY:
            self._enter(ControlState.CONNECTED)
        elif self.control_state is ControlState.DISCONNECTED:
            self._enter(ControlState.READY_FOR_RECONNECTION)

    def _enter(self, state: ControlState) -> None:
        if state is not self.control_state:
            log.info("the relay is now %s", state)
        self.control_state = state
