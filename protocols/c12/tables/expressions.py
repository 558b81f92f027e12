"""Sizes and conditions: whole-number arithmetic on the fields of tables."""

import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from protocols.c12.tables.errors import LayoutError, hint
from protocols.c12.tables.tokens import Tokens

MAX_TERMS = 32


class Reference(NamedTuple):
    """Such as ACT_REGS_TBL.NBR_TIERS. With a `member`, it asks whether a set has that one."""

    table: str
    names: tuple[str, ...]
    member: "Expression | None"
    line: int

    def __str__(self) -> str:
        return ".".join((self.table, *self.names))


class Operation(NamedTuple):
    sign: str
    left: "Expression"
    right: "Expression"


Expression = int | Reference | Operation

_OPERATIONS: Mapping[str, Callable[[int, int], int]] = {
    "OR": lambda left, right: bool(left or right),
    "XOR": lambda left, right: bool(left) != bool(right),
    "AND": lambda left, right: bool(left and right),
    "=": operator.eq,
    "==": operator.eq,
    "<>": operator.ne,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.floordiv,
    "%": operator.mod,
}
_COMPARISONS = ("=", "==", "<>", "!=", "<", "<=", ">", ">=")
_LOOSEST_FIRST = (("OR", "XOR"), ("AND",), _COMPARISONS, ("+", "-"), ("*", "/", "%"))


def evaluate(expression: Expression, look_up: Callable[[Reference], Any]) -> int:
    """AND and OR leave their right side alone where the left decides, as it may be absent."""
    if isinstance(expression, int):
        return expression
    if isinstance(expression, Reference):
        value = look_up(expression)
        if expression.member is None:
            return int(value)
        return evaluate(expression.member, look_up) in value
    left = evaluate(expression.left, look_up)
    if expression.sign == ("OR" if left else "AND"):
        return bool(left)
    try:
        return _OPERATIONS[expression.sign](left, evaluate(expression.right, look_up))
    except ZeroDivisionError:
        raise LayoutError("a size or condition divides by zero") from None


def terms(expression: Expression) -> Iterator[int | Reference]:
    if isinstance(expression, Operation):
        yield from terms(expression.left)
        yield from terms(expression.right)
        return
    yield expression
    if isinstance(expression, Reference) and expression.member is not None:
        yield from terms(expression.member)


class ExpressionParser:
    """A table's bare name stands for its number, as `numbers` has it."""

    def __init__(self, tokens: Tokens, numbers: Mapping[str, int]) -> None:
        self._tokens = tokens
        self._numbers = numbers
        self._terms = 0

    def parse(self) -> Expression:
        self._terms = 0
        return self._operation(0)

    def _operation(self, level: int) -> Expression:
        if level == len(_LOOSEST_FIRST):
            return self._term()
        left = self._operation(level + 1)
        while self._tokens.next.text in _LOOSEST_FIRST[level]:
            left = Operation(self._tokens.take().text, left, self._operation(level + 1))
        return left

    def _term(self) -> Expression:
        tokens = self._tokens
        self._terms += 1
        if self._terms > MAX_TERMS:
            raise tokens.next.error(f"an expression has more than {MAX_TERMS} terms")
        if tokens.accept("NOT"):
            return Operation("=", self._operation(_LOOSEST_FIRST.index(_COMPARISONS)), 0)
        if tokens.accept("("):
            inner = self._operation(0)
            tokens.expect(")")
            return inner
        if tokens.next.text in ("TRUE", "FALSE"):
            return tokens.take().text == "TRUE"
        if tokens.next.text[0].isdecimal():
            return tokens.number("a number")
        return self._named()

    def _named(self) -> Expression:
        tokens = self._tokens
        table = tokens.name("a number or TABLE_NAME.FIELD_NAME")
        if table.text not in self._numbers:
            usage = "name a field together with its table, as in ACT_REGS_TBL.NBR_TIERS"
            advice = hint(table.text, self._numbers, usage)
            raise table.error(f"there is no table {table.text}; {advice}")
        names = []
        while tokens.accept("."):
            names.append(tokens.name("a field's name").text)
        if not names:
            return self._numbers[table.text]
        member = None
        if tokens.accept("["):
            member = self._operation(0)
            tokens.expect("]")
        return Reference(table.text, tuple(names), member, table.line)
