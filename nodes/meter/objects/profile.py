"""The Profile generic object."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from nodes.meter.defaults import CLOCK
from nodes.meter.objects import load_profile
from nodes.meter.objects import selection as selections
from nodes.meter.objects.columns import MAX_COLUMNS, Column, catch_up_before_changes, values_of
from nodes.metering.events import Event
from nodes.metering.metering import Metering
from nodes.metering.recorder import MAX_ROWS, Recorder
from protocols.dlms import axdr
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import profile_generic as declared
from protocols.dlms.classes.profile_generic import CaptureObject, RangeDescriptor, SortMethod
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.cosem_object import CosemObject, validated
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis
from protocols.dlms.schema import DOUBLE_LONG_UNSIGNED, UNSIGNED, Array, Simple, Structure
from protocols.dlms.xdlms import Selection

_BUFFER = declared.PROFILE_GENERIC.attribute("buffer").index
_TIME = CaptureObject(*CLOCK.attribute("time"))
_LOAD_COLUMNS = values_of(load_profile.COLUMNS)


class Layout(NamedTuple):
    """A `capture_period` of 0 captures only when asked to."""

    capture_objects: tuple[CaptureObject, ...]
    capture_period: int
    profile_entries: int


_LAYOUT = Structure(
    Layout, (Array(declared.CAPTURE_OBJECT), DOUBLE_LONG_UNSIGNED, DOUBLE_LONG_UNSIGNED)
)
_KEPT = Structure(lambda *parts: parts, (_LAYOUT, _LAYOUT, Simple(Tag.LONG64), UNSIGNED))


class Profile(CosemObject):
    """First in, first out. Its columns are attributes of `objects`. `cleared` is what it logs.

    Other capture objects clear the buffer. Another period or size keeps the rows that fit.
    """

    sort_method = SortMethod.FIFO
    sort_object = CaptureObject(0, Obis(0, 0, 0, 0, 0, 0), 0, 0)

    def __init__(
        self,
        instance: Instance,
        metering: Metering,
        objects: Mapping[Obis, CosemObject],
        layout: Layout,
        cleared: Event = Event.PROFILE_CLEARED,
    ) -> None:
        super().__init__(instance)
        self._metering = metering
        self._objects = objects
        self._first_layout = layout
        self._cleared = cleared
        self._use(self._columns_for(layout.capture_objects))
        self._recorder = Recorder(
            metering, self._row, layout.capture_period, layout.profile_entries
        )
        self.records = self._recorder.records

    @property
    def buffer(self) -> tuple[Data, ...]:
        return selections.decoded(self._recorder.rows())

    @property
    def capture_objects(self) -> tuple[CaptureObject, ...]:
        return tuple(column.capture_object for column in self._columns)

    @capture_objects.setter
    def capture_objects(self, wanted: tuple[CaptureObject, ...]) -> None:
        columns = self._columns_for(wanted)
        for column in columns:
            column.read()
        if wanted != self.capture_objects:
            self._use(columns)
            self.reset()

    @property
    def capture_period(self) -> int:
        return self._recorder.period_s

    @capture_period.setter
    def capture_period(self, seconds: int) -> None:
        self._recorder.set_period(seconds)

    @property
    def entries_in_use(self) -> int:
        return len(self._recorder.rows())

    @property
    def profile_entries(self) -> int:
        return self._recorder.capacity

    @profile_entries.setter
    def profile_entries(self, capacity: int) -> None:
        if not 1 <= capacity <= MAX_ROWS:
            raise Refusal(DataAccessResult.OTHER_REASON)
        self._recorder.set_capacity(capacity)

    def reset(self, _: int = 0) -> None:
        self._recorder.clear()
        self._metering.report(self._cleared)

    def capture(self, _: int = 0) -> None:
        self._recorder.capture()

    def newest(self, count: int) -> tuple[Data, ...]:
        """The end of the `buffer`."""
        return selections.decoded(self._recorder.rows()[-count:])

    def replace_rows(self, rows: Iterable[bytes]) -> None:
        """With these, in A-XDR. Capturing goes on from now."""
        self._recorder.replace(rows)

    def select(self, index: int, selection: Selection) -> Data:
        selector, parameter = selection
        if index == _BUFFER and selector == declared.BY_ENTRY:
            entries = validated(declared.ENTRY_DESCRIPTOR, parameter)
            return selections.by_entry(self._recorder.rows(), len(self._columns), entries)
        if index == _BUFFER and selector == declared.BY_RANGE:
            return self._by_range(validated(declared.RANGE_DESCRIPTOR, parameter))
        return super().select(index, selection)

    def snapshot(self) -> Data:
        layout = Layout(self.capture_objects, self.capture_period, self.profile_entries)
        recorder = self._recorder
        return _KEPT.pack((self._first_layout, layout, recorder.covered_s, recorder.marks))

    def restore(self, snapshot: Data) -> None:
        first_layout, layout, covered_s, marks = _KEPT.unpack(snapshot)
        if first_layout != self._first_layout:
            raise ValueError("it was declared with other columns, period or entries")
        self._use(self._columns_for(layout.capture_objects))
        self._recorder.restore(layout.capture_period, layout.profile_entries, covered_s, marks)

    def _by_range(self, wanted: RangeDescriptor) -> Data:
        columns = self.capture_objects
        # Some clients restrict by `sort_object` even where that names nothing, and mean the time.
        if wanted.restricting_object[:2] == self.sort_object[:2]:
            wanted = wanted._replace(restricting_object=_TIME)
        restricting = self._columns[selections.position(columns, wanted.restricting_object)]
        sample = axdr.decode(restricting.cell())
        return selections.by_range(self._recorder.rows(), columns, wanted, sample)

    def _columns_for(self, wanted: Sequence[CaptureObject]) -> list[Column]:
        if not 0 < len(set(wanted)) == len(wanted) <= MAX_COLUMNS:
            raise Refusal(DataAccessResult.OTHER_REASON)
        return [Column(each, self._objects) for each in wanted]

    def _use(self, columns: list[Column]) -> None:
        self._columns = columns
        self._has_load_columns = self.capture_objects == _LOAD_COLUMNS
        for column in columns:
            catch_up_before_changes(column.source, self._metering)

    def _row(self) -> bytes:
        if self._has_load_columns:
            return load_profile.row(self._metering)
        cells = [column.cell() for column in self._columns]
        return bytes((Tag.STRUCTURE, len(cells))) + b"".join(cells)
