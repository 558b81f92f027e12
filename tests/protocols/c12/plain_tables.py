"""Tables that are only bytes, for the tests of services and their carriers."""

from protocols.c12.access import Code, Refusal

PASSWORD = b"0" * 20
KEY = bytes.fromhex("01020304050607080102030405060708")
CLOCK = bytes.fromhex("18 03 05 0E 1E 0F 02")
LONG = bytes(range(256)) * 300


class PlainTables:
    """ST1 is open to all. `writes` has each write that was carried out, and its user."""

    def __init__(self):
        identity = bytes(16) + b"MANUFACTURER SN "
        self.tables = {1: identity, 6: bytes(2000), 23: b"registers", 52: CLOCK, 64: LONG}
        self.writes = []

    def read(self, user, table, offset=0, count=None):
        if table != 1 and not user.is_cleared:
            raise Refusal(Code.ISC)
        if table not in self.tables or offset > len(self.tables[table]):
            raise Refusal(Code.IAR)
        return self.tables[table][offset:][:count]

    def write(self, user, table, octets, offset=None):
        if not user.is_cleared:
            raise Refusal(Code.ISC)
        old = b"" if offset is None else self.tables.get(table, b"")
        self.tables[table] = old[:offset] + octets + old[(offset or 0) + len(octets) :]
        self.writes.append((user.id, table, octets))
