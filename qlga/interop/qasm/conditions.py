"""The condition of an `if` or a `switch`, as a function of the measured bits."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from openqasm3 import ast

from qlga.interop.qasm.expressions import Scope
from qlga.interop.qasm.syntax import Statement
from qlga.support.errors import QlgaError

Read = Callable[[int], int]

_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_BITWISE = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
_BIT_STRING = re.compile(r'"[01][01_]*"')
_NOT_READ = "This condition is not read. Compare bits with numbers, and join with && || ^ or !."


class _Term(NamedTuple):
    value: Callable[[Read], Any]
    width: int | None = None  # if it is a string of bits
    bits: Sequence[int] | None = None  # if it is just these bits, the lowest first

    def holds(self, read: Read) -> bool:
        return bool(self.value(read)) if self.bits is None else any(map(read, self.bits))

    def equals(self, other: "_Term", read: Read) -> bool:
        """Stops at the first bit that differs, so that a wide register has few cases."""
        if self.bits is None and other.bits is not None:
            return other.equals(self, read)
        wanted = other.value(read)
        if self.bits is None or not isinstance(wanted, int):
            return bool(self.value(read) == wanted)
        fits = not wanted >> len(self.bits)
        return fits and all(read(bit) == wanted >> k & 1 for k, bit in enumerate(self.bits))


class Condition:
    """An expression in a statement. `bits_of` gives the bits that a part of it names, if any."""

    def __init__(
        self,
        node: Any,
        statement: Statement,
        scope: Scope,
        bits_of: Callable[[Any], Sequence[int] | None],
    ) -> None:
        self._statement, self._scope, self._bits_of = statement, scope, bits_of
        self.reads_bits = False
        self._whole = self._term(node)

    def holds(self, read: Read) -> bool:
        return self._whole.holds(read)

    def is_among(self, values: Sequence[int], read: Read) -> bool:
        return any(self._whole.equals(_number(value), read) for value in values)

    def _term(self, node: Any) -> _Term:
        if (bits := self._bits_of(node)) is not None:
            self.reads_bits = True
            return _Term(
                lambda read: sum(read(b) << k for k, b in enumerate(bits)), len(bits), bits
            )
        if isinstance(node, ast.BinaryExpression):
            sign = node.op.name
            if sign in (*_COMPARISONS, *_BITWISE, "&&", "||"):
                return _combined(sign, self._term(node.lhs), self._term(node.rhs))
        elif isinstance(node, ast.UnaryExpression) and node.op.name in ("!", "~"):
            return _negated(node.op.name, self._term(node.expression))
        elif isinstance(node, ast.Cast):
            return self._cast(node, self._term(node.argument))
        return self._constant(node)

    def _constant(self, node: Any) -> _Term:
        word = self._statement.word(node) if isinstance(node, ast.Identifier) else ""
        if word in ("true", "false"):
            return _Term(lambda _: int(word == "true"), 1)
        if _BIT_STRING.fullmatch(word):
            digits = word[1:-1].replace("_", "")
            return _Term(lambda _: int(digits, 2), len(digits))
        if word.isdecimal() and word.isascii() and len(word) < 1000:
            return _number(int(word))  # a wide register's value is no float
        try:
            number = self._scope.exact(node, self._statement)
        except QlgaError as error:
            raise (error if word else QlgaError(_NOT_READ)) from None
        return _number(number)

    def _cast(self, node: Any, term: _Term) -> _Term:
        if isinstance(node.type, ast.BoolType):
            return _Term(lambda read: int(term.holds(read)), 1)
        if term.width is None:
            return self._constant(node)
        if not isinstance(node.type, ast.IntType | ast.UintType):
            raise QlgaError(_NOT_READ)
        given = node.type.size
        size = None if given is None else self._scope.whole(given, self._statement)
        if size is not None and size < max(1, term.width):
            raise QlgaError(f"{term.width} bits do not fit this type. Use a wider one.")
        if isinstance(node.type, ast.IntType) and size == term.width:
            sign = 1 << term.width - 1
            return _Term(lambda read: (term.value(read) ^ sign) - sign)
        return term._replace(width=size or term.width)


def _number(value: float) -> _Term:
    return _Term(lambda _: value)


def _negated(sign: str, term: _Term) -> _Term:
    if sign == "!":
        return _Term(lambda read: int(not term.holds(read)), 1)
    if term.width is None:
        raise QlgaError(_NOT_READ)
    ones = (1 << term.width) - 1
    return _Term(lambda read: term.value(read) ^ ones, term.width)


def _combined(sign: str, left: _Term, right: _Term) -> _Term:
    if sign == "&&":
        return _Term(lambda read: int(left.holds(read) and right.holds(read)), 1)
    if sign == "||":
        return _Term(lambda read: int(left.holds(read) or right.holds(read)), 1)
    if sign in ("==", "!="):
        return _Term(lambda read: int(left.equals(right, read) == (sign == "==")), 1)
    if sign in _COMPARISONS:
        return _Term(lambda read: int(_COMPARISONS[sign](left.value(read), right.value(read))), 1)

    def value(read: Read) -> Any:
        try:
            return _BITWISE[sign](left.value(read), right.value(read))
        except TypeError:
            raise QlgaError(f"{sign} takes bits or whole numbers.") from None

    return _Term(value, max(left.width or 0, right.width or 0) or None)
