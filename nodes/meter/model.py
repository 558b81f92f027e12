"""The default meter's objects and accounts, put together."""

import random
import secrets
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, TypeVar

from nodes.messages import MeterConfig
from nodes.meter import defaults
from nodes.meter.accounts import accounts
from nodes.meter.extension import run_extension
from nodes.meter.image_transfer import ImageTransfer, Timings
from nodes.meter.objects import Clock, Computed, InvocationCounter, Profile, Stored, registers
from nodes.meter.objects.columns import catch_up_before_changes, values_of
from nodes.meter.objects.load_profile import COLUMNS as LOAD_COLUMNS
from nodes.meter.objects.profile import Layout
from nodes.meter.objects.relay import DisconnectControl, RelayTrigger
from nodes.meter.objects.values import obis
from nodes.meter.own_objects import ColumnName, check_readable, layout_of
from nodes.meter.pusher import Pusher
from nodes.meter.settings import factory_settings, metering_for
from nodes.metering.errors import BadInput
from nodes.metering.events import Event
from nodes.metering.history import EVENTS, INTERVALS, History
from protocols.dlms import classes
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import ImageInfo
from protocols.dlms.device import CosemObject, LogicalDevice, PhysicalDevice, SecurityEventKind
from protocols.dlms.errors import LocalProtocolError
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis
from protocols.dlms.security import Sender

if TYPE_CHECKING:
    from nodes.meter.state import State

FACTORY_VERSION = b"1.0.0"

MAX_PDU_SIZE = 1200
"""With the wrapper, one full TCP segment at IPv6's smallest MTU."""

LOAD_PROFILE_ENTRIES = INTERVALS
EVENT_LOG_ENTRIES = EVENTS

_MANUFACTURER = b"MNT"
_PAYLOAD_SIZES = {4: 640, 9: 20_480}
_EVENT_COLUMNS = (defaults.CLOCK, defaults.EVENT_CODE)
_COUNTERS = {
    defaults.MANAGEMENT_CLIENT: defaults.INVOCATION_COUNTER,
    defaults.AP_CLIENT: defaults.AP_INVOCATION_COUNTER,
}
_SECURITY_EVENTS = {
    SecurityEventKind.AUTHENTICATION_FAILURE: Event.AUTHENTICATION_FAILED,
    SecurityEventKind.DECIPHERING_FAILURE: Event.DECIPHERING_FAILED,
    SecurityEventKind.KEY_CHANGE: Event.KEYS_CHANGED,
    SecurityEventKind.REPLAY: Event.REPLAY_REFUSED,
}

Object = TypeVar("Object", bound=CosemObject)


class Model:
    """All that a meter keeps across a reboot. `activate` is told of each activated image.

    `device` is the management logical device of `physical`. A meter of another protocol than DLMS
    also has a `history`. What cannot be used as given, or cannot be stored, raises a `Stopped`.
    """

    def __init__(
        self, config: MeterConfig, timings: Timings, activate: Callable[[ImageInfo], None]
    ) -> None:
        self._number = config.identity.number
        self.image_sha256 = ""
        self.metering = metering = metering_for(config)
        self.history = None
        if config.protocol != "dlms":
            self.history = History(metering, config.capture_period_s)
        self.is_new = True
        self._state = self._new_state(config)
        self._stores_at_once = not config.stores_at_power_loss
        self._accounts = accounts(config.security, config.secrets, config.ap_client)
        # Meters share a key, so only their system titles keep their nonces apart.
        title = _MANUFACTURER + (self._number & 0xFFFF).to_bytes(2) + secrets.token_bytes(3)
        self._sender = Sender(title)

        self.clock = Clock(defaults.CLOCK, metering, lambda: self.load_profile.capture_period)
        self.firmware_version = Stored(defaults.FIRMWARE_VERSION, FACTORY_VERSION)
        self.relay = DisconnectControl(defaults.RELAY, metering)
        self._image_transfer = ImageTransfer(
            defaults.IMAGE_TRANSFER, timings, activate, metering.report
        )
        self._event_code = Stored(defaults.EVENT_CODE, 0)
        self._device_ids = _device_ids(config)
        self.physical = PhysicalDevice()
        self.device = self._new_device(defaults.LOGICAL_DEVICE, self._default_objects(config))
        # No DLMS client can reach a C12 meter, so it is spared a second profile.
        period_s = 0 if config.protocol.startswith("c12") else config.capture_period_s
        self.load_profile = self._new_profile(
            defaults.LOAD_PROFILE, Layout(values_of(LOAD_COLUMNS), period_s, LOAD_PROFILE_ENTRIES)
        )
        self.event_log = self._new_profile(
            defaults.EVENT_LOG,
            Layout(values_of(_EVENT_COLUMNS), 0, EVENT_LOG_ENTRIES),
            Event.EVENT_LOG_CLEARED,
        )
        metering.listeners.append(self._log)
        self.power_failures = Stored(defaults.POWER_FAILURES, 0)
        if config.push and config.push.last_gasp_s:
            self.add(self.power_failures)
        self.pusher = Pusher(config, self.device, lambda: self.clock.time, self.commit)
        for setup in self.pusher.setups:
            self.add(setup)

        self._add_users_objects(config)
        try:
            self._come_to_life(config)
        except BaseException:
            self.close()
            raise

    @property
    def serial_number(self) -> bytes:
        return bytes(self._device_ids[0].value.value)

    def add(self, cosem_object: Object) -> Object:
        """Put an object into the management logical device, and return it."""
        return self._add(self.device, cosem_object)

    def add_profile(
        self,
        logical_name: Obis | str,
        columns: Iterable[ColumnName],
        period_s: int,
        entries: int = 1000,
    ) -> Profile:
        """A column is attribute 2 of an object that the meter has, or any `CaptureObject`."""
        layout = layout_of(self.device.objects, columns, period_s, entries)
        return self._new_profile(Instance(classes.PROFILE_GENERIC, obis(logical_name)), layout)

    def add_logical_device(self, address: int, objects: Iterable[CosemObject]) -> LogicalDevice:
        """It has the clock, a name of its own, and the meter's clients, keys and counters."""
        name = _MANUFACTURER + b"%05d%08d" % (address, self._number)
        device = self._new_device(address, [self.clock, *self._names(name)])
        for each in objects:
            self._add(device, each)
        return device

    def commit(self) -> None:
        """Store what has changed. Call it before anything that depends on it is sent."""
        if self._stores_at_once:
            self._store()

    def power_down(self) -> None:
        """Log the failure, and store everything."""
        self.metering.power_down()
        self._store()

    def power_up(self) -> None:
        """A meter that was stored by `power_down` is restored without power, and waits for this."""
        if not self.metering.powered:
            self.pusher.note_restoration()
        if image := self._image_transfer.activated_image:
            self.boot_into(image)
        else:
            self.metering.power_up()
            self.commit()

    def close(self) -> None:
        """Let go of the state folder. What has not been committed is lost, as in a kill."""
        if self._state:
            self._state.close()

    def boot_into(self, image: ImageInfo) -> None:
        with self.metering.at(self.metering.now()):
            self.metering.power_up()
            self.firmware_version.value = image.identification
            self.image_sha256 = image.signature.hex()
            self._image_transfer.booted()
        self.commit()

    def _store(self) -> None:
        if self._state:
            self._state.commit(self.image_sha256)

    def _new_state(self, config: MeterConfig) -> "State | None":
        if config.state is None:
            return None
        from nodes.meter.state import State  # Most meters are spared sqlite3.

        return State(config.state, self.metering, self.history)

    def _default_objects(self, config: MeterConfig) -> list[CosemObject]:
        return [
            self.clock,
            *self._names(_MANUFACTURER + b"%013d" % self._number),
            *self._device_ids,
            self.firmware_version,
            self.relay,
            RelayTrigger(defaults.RELAY_TRIGGER, self.relay),
            self._image_transfer,
            *registers.measured(self.metering),
            Computed(defaults.PROFILE_STATUS, self.metering.status),
            self._event_code,
        ]

    def _names(self, logical_device_name: bytes) -> list[CosemObject]:
        """What a client reads before it associates in earnest."""
        counters = ((_COUNTERS.get(client), each) for client, each in self._accounts.items())
        return [
            Stored(defaults.LOGICAL_DEVICE_NAME, logical_device_name),
            *(InvocationCounter(name, account.guard) for name, account in counters if name),
        ]

    def _new_device(self, address: int, objects: list[CosemObject]) -> LogicalDevice:
        device = LogicalDevice(objects, self._accounts, self._sender, MAX_PDU_SIZE)
        self.physical.add(address, device)
        device.observe(lambda event: self.metering.report(_SECURITY_EVENTS[event.kind]))
        if self._state:
            self._state.keep_device(device)
            for each in objects:
                self._state.keep(address, each)
        return device

    def _new_profile(
        self, instance: Instance, layout: Layout, cleared: Event = Event.PROFILE_CLEARED
    ) -> Profile:
        profile = Profile(instance, self.metering, self.device.objects, layout, cleared)
        self.device.add(profile)
        if self._state:
            self._state.keep(self.device.address, profile)
        return profile

    def _add(self, device: LogicalDevice, cosem_object: Object) -> Object:
        check_readable(cosem_object)
        device.add(cosem_object)
        catch_up_before_changes(cosem_object, self.metering)
        if self._state:
            self._state.keep(device.address, cosem_object)
        return cosem_object

    def _add_users_objects(self, config: MeterConfig) -> None:
        for each in config.objects:
            try:
                self.add(registers.declared(each))
            except LocalProtocolError as error:
                raise BadInput(f"cannot add a declared object: {error}") from None
        if config.extension:
            run_extension(config.extension, self)

    def _come_to_life(self, config: MeterConfig) -> None:
        if not (self._state and self._state.restore(factory_settings(config))):
            # Not reported, which would make the two days of history now, and not at `Meter.start`.
            self._log(Event.POWER_UP)
            self._store()
            return
        self.image_sha256, self.is_new = self._state.image_sha256, False
        if self.metering.powered:
            self.power_up()

    def _log(self, event: Event) -> None:
        self._event_code.value = int(event)
        self.event_log.capture()
        if self.history:
            self.history.log(event)


def _device_ids(config: MeterConfig) -> list[Stored[Data]]:
    number = config.identity.number
    rng = random.Random(f"{config.identity.seed}/meter/{number}")
    values = {index: rng.randbytes(size) for index, size in _PAYLOAD_SIZES.items()}
    serial_number = config.serial_number
    values[0] = (
        _MANUFACTURER + b"%08d" % number if serial_number is None else serial_number.encode()
    )
    return [
        Stored(instance, Data(Tag.OCTET_STRING, values.get(index, b"")))
        for index, instance in enumerate(defaults.DEVICE_IDS)
    ]
