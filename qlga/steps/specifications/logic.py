"""Arithmetic on lists of bits, the lowest first, that take only &, |, ^ and ~."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_
from typing import Any

Bit = Any


def false_like(bits: Iterable[Bit]) -> Bit:
    some = next(iter(bits))
    return some ^ some


def constant(number: int, width: int, false: Bit) -> list[Bit]:
    return [~false if number >> place & 1 else false for place in range(width)]


def holds(bits: Sequence[Bit], number: int) -> Bit:
    return reduce(and_, (bit if number >> place & 1 else ~bit for place, bit in enumerate(bits)))


def chosen(selector: Sequence[Bit], options: Sequence[Sequence[Bit]]) -> list[Bit]:
    """The option whose number the selector holds, and the first for any number past the last."""
    found = list(options[0])
    for number, option in enumerate(options[1:], start=1):
        picked = holds(selector, number)
        found = [(picked & new) | (~picked & old) for old, new in zip(found, option, strict=True)]
    return found


def below(bits: Sequence[Bit], number: int) -> Bit:
    less = bits[0] ^ bits[0]
    for place, bit in enumerate(bits):
        less = (~bit | less) if number >> place & 1 else (~bit & less)
    return (less | ~less) if number >> len(bits) else less


def plus(bits: Sequence[Bit], number: int) -> list[Bit]:
    """The sum, modulo 2 to the number of bits."""
    carry, total = bits[0] ^ bits[0], []
    for place, bit in enumerate(bits):
        added = number >> place & 1
        total.append(~(bit ^ carry) if added else bit ^ carry)
        carry = (bit | carry) if added else (bit & carry)
    return total


def number_of(bits: Sequence[int]) -> int:
    return sum(bit << place for place, bit in enumerate(bits))


def place_text(place: Sequence[int]) -> str:
    return str(place[0] if len(place) == 1 else tuple(place))
