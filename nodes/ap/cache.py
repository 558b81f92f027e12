"""The answers that an AP can give without asking a meter.

| Fact | Key | Value |
|---|---|---|
| `values of METER` | attribute | the last value read, by a poll or a job |
| `rows of METER` | profile | the newest rows that polls brought |
"""

from collections.abc import Container
from datetime import datetime, timedelta

from nodes import clock
from nodes.backhaul.store import Store
from nodes.hes import items, selections
from nodes.hes.new_rows import Row
from nodes.hes.polling import Harvest
from nodes.messages import Item, Operation, Read, ReadProfile
from protocols.backhaul.codec import Record
from protocols.backhaul.messages import Job, Result


class _Value(Record, frozen=True):
    text: str
    answered: float


class _Rows(Record, frozen=True):
    """All rows of the `span_s` up to `shown`, by the meter's clock."""

    headings: tuple[str, ...]
    rows: tuple[Row, ...]
    shown: datetime
    span_s: float
    answered: float


class Cache:
    """Of the meters in `by_name`, which speak no DLMS, an answer serves only the same name."""

    def __init__(self, store: Store, by_name: Container[str] = ()) -> None:
        self._store, self._by_name = store, by_name
        self._changed: dict[str, float] = {}

    def answer(self, job: Job, meter: str, operation: Operation) -> Result | None:
        """`None` unless all that is asked for is held, and young enough."""
        match operation:
            case Read(item, max_age_s) if max_age_s:
                value = self._store.get(f"values of {meter}", self._key(meter, item), _Value)
                oldest = max(clock.unix() - max_age_s, job.changed.get(meter, 0.0))
                if value and value.answered >= oldest:
                    return Result(job.id, meter, value.answered, value=value.text)
            case ReadProfile(profile, last_s, columns=(), max_age_s=max_age_s) if (
                last_s and max_age_s
            ):
                held = self._store.get(f"rows of {meter}", self._profile_key(meter, profile), _Rows)
                if held and last_s <= held.span_s and clock.unix() - held.answered <= max_age_s:
                    start = selections.start_of_last(last_s, held.shown)
                    rows = tuple(row.cells for row in held.rows if start <= row.time <= held.shown)
                    table = str(len(rows)), "", held.headings, rows
                    return Result(job.id, meter, held.answered, 0, 0.0, *table)
        return None

    def add_value(self, meter: str, item: Item, text: str, answered: float) -> None:
        """A poll brings its values only at its end, when a command may have overtaken it."""
        if answered > self._changed.get(meter, 0.0):
            self._store.put(f"values of {meter}", self._key(meter, item), _Value(text, answered))

    def add_rows(self, harvest: Harvest, history_s: float) -> None:
        kind, shown = f"rows of {harvest.meter}", harvest.shown
        for new in harvest.profiles:
            key, span_s = self._profile_key(harvest.meter, new.profile), history_s
            before: tuple[Row, ...] = ()
            if held := self._store.get(kind, key, _Rows):
                # Rows of other columns are of no use, and a clock that was set back uncovers less.
                before = held.rows if held.headings == new.headings else ()
                covered_s = held.span_s if held.headings == new.headings else 0.0
                span_s = min(history_s, covered_s + (shown - held.shown).total_seconds())
            oldest = shown - timedelta(seconds=history_s)
            rows = tuple(row for row in (*before, *new.rows) if row.time > oldest)
            self._store.put(kind, key, _Rows(new.headings, rows, shown, span_s, harvest.answered))

    def forget_values(self, meter: str) -> None:
        """For when the AP itself may have changed the meter."""
        self._changed[meter] = clock.unix()
        self._store.drop(f"values of {meter}")

    def _key(self, meter: str, item: Item) -> str:
        return item.name if meter in self._by_name else _attribute_key(item)

    def _profile_key(self, meter: str, profile: str) -> str:
        return profile if meter in self._by_name else str(items.locate_profile(profile))


def _attribute_key(item: Item) -> str:
    """A name and its code are one attribute, though not always shown alike."""
    location = items.locate(item)
    class_id, logical_name, index = location.descriptor
    by_name = location.type is not items.declared(location.descriptor).type
    return f"{class_id}/{logical_name}/{index}" + (f" as {item.name}" if by_name else "")
