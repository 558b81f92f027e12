"""A reader joined straight to tables: our meter's, or another maker's written out in bytes."""

from nodes.messages import Identity, MeterConfig, Target
from nodes.meter.c12.tables import MeterTables
from nodes.meter.image_transfer import Timings
from nodes.meter.model import Model
from nodes.meter.ports import Host
from nodes.readers.base import Options
from nodes.readers.c12.reader import C12Reader
from nodes.readers.c12.session import Session
from protocols.c12.access import Code, Refusal, User

CLEARED = User(2, True)


def own_meter(**settings):
    """Its model, and its tables."""
    config = MeterConfig(Identity("meter", 1, "127.0.0.1", 7), protocol="c12.18", **settings)
    model = Model(config, Timings(), lambda image: None)
    try:
        return model, MeterTables(Host(config, model, None, None))
    except BaseException:
        model.close()
        raise


class Foreign(dict):
    """Tables by id. One that is `strict` refuses a count that goes past a table's end."""

    strict = False

    def read(self, user, table, offset=0, count=None):
        end = offset + (count or 0) * self.strict
        if table not in self or end > len(self[table]):
            raise Refusal(Code.IAR)
        return self[table][offset:][:count]

    def write(self, user, table, octets, offset=None):
        old = b"" if offset is None else self[table]
        self[table] = old[:offset] + octets + old[(offset or 0) + len(octets) :]


class Wire(Session):
    """`reads` has each request as (table, offset, count). `before` is called with it first."""

    largest_read = largest_write = 0

    def __init__(self, target, tables, largest):
        super().__init__(target, 0.01, Options())
        self.tables, self.user = tables, CLEARED
        self.largest_read = self.largest_write = largest
        self.reads, self.writes = [], []
        self.before = lambda table, offset, count: None

    @property
    def tables_read(self):
        return [table for table, _, _ in self.reads]

    async def read(self, table, offset=None, count=0):
        self.reads.append((table, offset, count))
        self.before(table, offset, count)
        octets = self.tables.read(self.user, table, offset or 0, count or None)
        if len(octets) > self.largest_read:
            raise Refusal(Code.ONP)
        return octets

    async def write(self, table, octets, offset=None):
        assert len(octets) <= self.largest_write
        self.writes.append((table, offset, octets))
        self.tables.write(self.user, table, octets, offset)

    async def open(self):
        pass

    async def close(self):
        pass

    def abort(self):
        pass


async def reader_on(meter, largest=1000, **settings):
    """An open reader, and its wire. `settings` are further fields of `Target`."""
    target = Target("meter", "127.0.0.1", protocol="c12.18", **settings)
    wire = Wire(target, meter, largest)
    reader = C12Reader(target, 0.01, session=wire)
    await reader.open()
    return reader, wire
