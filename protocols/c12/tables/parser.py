"""The standard's Pascal-like notation: TYPE and TABLE statements."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from protocols.c12.access import MANUFACTURER, table_name
from protocols.c12.tables import declarations as declared
from protocols.c12.tables.declarations import BitRange, Branch, Builtin, Choice, Member, Type
from protocols.c12.tables.errors import hint
from protocols.c12.tables.expressions import Expression, ExpressionParser, Operation
from protocols.c12.tables.formats import PLAIN, WITH_LENGTH
from protocols.c12.tables.table import MAX_DEPTH, Table
from protocols.c12.tables.tokens import Token, Tokens

MAX_TABLES = 256

_ARRAYS_AS_ONE = {Builtin("CHAR"): "STRING", Builtin("BCD"): "BCD"}
_BIT_FIELD_SIZES = {"UINT8": 1, "UINT16": 2, "UINT32": 4}
_MEMBERS_END = ("END", "ELSE", "CASE", "DEFAULT")


class Parser:
    """`parse` adds a text's `types` and `tables` to those given, in place of any of their names."""

    def __init__(self, text: str, types: Mapping[str, Type], tables: Mapping[str, Table]) -> None:
        self.types = dict(types)
        self.tables = dict(tables)
        self._tokens = tokens = Tokens(text)
        self._own: set[str] = set()
        self._depth = 0
        numbers = {name: table.id for name, table in tables.items()}
        for word, number, name in zip(tokens.all, tokens.all[1:], tokens.all[2:], strict=False):
            if word.text == "TABLE":
                numbers[name.text] = _table_id(number)
        self._expression = ExpressionParser(
            tokens, {name: number & ~MANUFACTURER for name, number in numbers.items()}
        ).parse

    def parse(self) -> None:
        tokens = self._tokens
        while not tokens.is_at_end:
            if tokens.accept("TYPE"):
                name = self._new_name("the type's name")
                self.types[name.text] = self._type()
            elif tokens.accept("TABLE"):
                self._table()
            else:
                raise tokens.next.error(f"expected TYPE or TABLE, not {tokens.next}")
            tokens.expect(";")

    def _new_name(self, what: str) -> Token:
        name = self._tokens.name(what)
        if name.text in self._own or name.text in PLAIN or name.text in WITH_LENGTH:
            raise name.error(f"{name.text} is declared already; choose another name")
        self._own.add(name.text)
        self._tokens.expect("=")
        return name

    def _table(self) -> None:
        number = _table_id(self._tokens.take())
        name = self._new_name("the table's name")
        for other in self.tables.values():
            if other.id == number and other.name != name.text:
                advice = f"for manufacturer table {number}, write TABLE MT{number}"
                advice = "choose another number" if other.is_manufacturers else advice
                raise name.error(f"{other} is {other.name} already; {advice}")
            if other.id != number and other.name == name.text:
                raise name.error(f"{name.text} is {other} already; choose another name")
        if number == 0 and self.tables:
            raise name.error("ST0 gives every other table its formats, and cannot be replaced")
        if len(self.tables) >= MAX_TABLES:
            raise name.error(f"there are more than {MAX_TABLES} tables, with the standard ones")
        record = self._type()
        if not isinstance(record, declared.Packed):
            raise name.error(f"{table_name(number)} must be a PACKED RECORD or a BIT FIELD")
        self.tables[name.text] = Table(number, name.text, record, self.tables, name.line)

    def _type(self) -> Type:
        tokens = self._tokens
        if tokens.accept("PACKED"):
            tokens.expect("RECORD")
            return declared.Packed(self._body(self._type))
        if tokens.accept("BIT"):
            return self._bit_field()
        if not tokens.accept("ARRAY"):
            return self._named_type()
        tokens.expect("[")
        length = self._expression()
        tokens.expect("]", "OF")
        with self._deeper():
            element = self._type()
        if isinstance(element, Builtin) and element in _ARRAYS_AS_ONE:
            return Builtin(_ARRAYS_AS_ONE[element], length)
        return declared.ArrayOf(length, element)

    def _named_type(self) -> Type:
        tokens = self._tokens
        name = tokens.name("a type")
        if name.text == "STD" and tokens.accept("."):
            name = tokens.name("a type")
        if name.text in WITH_LENGTH and (tokens.next.text == "(" or name.text not in PLAIN):
            tokens.expect("(")
            length = self._expression()
            tokens.expect(")")
            return Builtin(name.text, length)
        if name.text in PLAIN:
            return Builtin(name.text)
        if name.text in self.types:
            return self.types[name.text]
        if name.text in ("UINT", "BOOL", "FILL"):
            raise name.error(f"{name.text} belongs in a BIT FIELD; a record takes UINT8 and so on")
        names = [*PLAIN, *WITH_LENGTH, *self.types]
        advice = hint(name.text, names, "declare it before it is used")
        raise name.error(f"there is no type {name.text}; {advice}")

    def _bit_field(self) -> Type:
        self._tokens.expect("FIELD", "OF")
        base = self._tokens.take()
        if base.text not in _BIT_FIELD_SIZES:
            raise base.error(f"a BIT FIELD is OF UINT8, UINT16 or UINT32, not {base}")
        size = _BIT_FIELD_SIZES[base.text]
        members = self._body(lambda: self._bit_range(8 * size))
        _taken_bits(members, base)
        return declared.Packed(members, size)

    def _bit_range(self, width: int) -> Type:
        tokens = self._tokens
        kind = tokens.take()
        if kind.text not in ("UINT", "BOOL", "FILL"):
            raise kind.error(f"a BIT FIELD has UINT(0..3), BOOL(4) or FILL(5..7), not {kind}")
        tokens.expect("(")
        low = high = tokens.number("a bit")
        if kind.text != "BOOL" and tokens.accept(".."):
            high = tokens.number("a bit")
        tokens.expect(")")
        if not low <= high < width:
            raise kind.error(f"bits run upwards within 0..{width - 1}, unlike {low}..{high}")
        return BitRange(kind.text, low, high)

    def _body(self, member_type: Callable[[], Type]) -> tuple[Member, ...]:
        members = self._members(member_type)
        self._tokens.expect("END")
        return members

    def _members(self, member_type: Callable[[], Type]) -> tuple[Member, ...]:
        tokens = self._tokens
        members: list[Member] = []
        names = set()
        with self._deeper():
            while tokens.next.text not in _MEMBERS_END:
                if tokens.accept("IF"):
                    members.append(self._if(member_type))
                elif tokens.accept("SWITCH"):
                    members.append(self._switch(member_type))
                else:
                    name = tokens.name("a field's name or END")
                    tokens.expect(":")
                    members.append(field := declared.Field(name.text, member_type()))
                    if name.text in names and not declared.is_filler(field.type):
                        raise name.error(f"{name.text} comes twice; choose another name")
                    names.add(name.text)
                tokens.expect(";")
        return tuple(members)

    def _if(self, member_type: Callable[[], Type]) -> Choice:
        condition = self._expression()
        self._tokens.expect("THEN")
        branches = [Branch(condition, self._members(member_type))]
        if self._tokens.accept("ELSE"):
            branches.append(Branch(True, self._members(member_type)))
        self._tokens.expect("END")
        return Choice(tuple(branches))

    def _switch(self, member_type: Callable[[], Type]) -> Choice:
        tokens, subject = self._tokens, self._expression()
        tokens.expect("OF")
        branches = []
        while tokens.accept("CASE"):
            conditions = [self._case(subject)]
            while tokens.accept(","):
                conditions.append(self._case(subject))
            tokens.expect(":")
            members = self._members(member_type)
            branches += [Branch(condition, members) for condition in conditions]
        if tokens.accept("DEFAULT"):
            tokens.expect(":")
            branches.append(Branch(True, self._members(member_type)))
        tokens.expect("END")
        return Choice(tuple(branches))

    def _case(self, subject: Expression) -> Expression:
        low = self._tokens.number("a case")
        if not self._tokens.accept(".."):
            return Operation("=", subject, low)
        high = self._tokens.number("a case")
        return Operation("AND", Operation(">=", subject, low), Operation("<=", subject, high))

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._tokens.next.error(f"this nests more than {MAX_DEPTH} deep")
        yield
        self._depth -= 1


def _table_id(token: Token) -> int:
    """12 or ST12 is a standard table, and 2049 or MT1 a manufacturer's."""
    if found := re.fullmatch(r"(ST|MT|)(\d+)", token.text):
        prefix, number = found[1], int(found[2])
        if number < (MANUFACTURER if prefix else 2 * MANUFACTURER):
            return number + MANUFACTURER * (prefix == "MT")
    raise token.error(f"expected a table's number, from MT0 to MT2047, not {token}")


def _taken_bits(members: tuple[Member, ...], base: Token) -> int:
    """No two members share a bit, unless they are in different branches of one choice."""
    taken = 0
    for member in members:
        mask = 0
        if isinstance(member, Choice):
            for within in {id(x.members): x.members for x in member.branches}.values():
                mask |= _taken_bits(within, base)
        elif isinstance(member.type, BitRange):
            mask = member.type.mask
        if shared := taken & mask:
            raise base.error(f"two members of this BIT FIELD have bit {shared.bit_length() - 1}")
        taken |= mask
    return taken
