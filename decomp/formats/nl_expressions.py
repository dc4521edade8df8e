"""The expressions of an NL file, as polynomials of at most the second degree."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

from core_solvers.errors import Unsupported

Polynomial = dict[tuple[int, ...], float]  # the coefficient of each product of variables; () is the constant

NONLINEAR = "nonlinear terms are not supported, other than a quadratic objective"
_PLUS, _MINUS, _TIMES, _OVER, _POWER, _NEGATIVE, _SUM, _CONSTANT_POWER, _SQUARE = 0, 1, 2, 3, 5, 16, 54, 76, 77
_OPERANDS = {_PLUS: 2, _MINUS: 2, _TIMES: 2, _OVER: 2, _POWER: 2, _NEGATIVE: 1, _CONSTANT_POWER: 2, _SQUARE: 1}


class _Operation(NamedTuple):
    code: int
    size: int
    operands: list[Polynomial]


def read_expression(next_word: Callable[[], str], columns: int, defined: Mapping[int, Polynomial]) -> Polynomial:
    """One expression in prefix order. Variables from `columns` on stand for the `defined` expressions."""
    waiting: list[_Operation] = []
    while True:
        word = next_word()
        if word[0] == "o" and ((code := int(word[1:])) in _OPERANDS or code == _SUM):
            waiting.append(_Operation(code, _OPERANDS.get(code) or int(next_word()), []))
            continue
        if word[0] not in "nslv":
            raise Unsupported(NONLINEAR)
        value: Polynomial = variable(int(word[1:]), columns, defined) if word[0] == "v" else {(): float(word[1:])}
        while waiting and len(waiting[-1].operands) + 1 == waiting[-1].size:
            code, _, operands = waiting.pop()
            value = _applied(code, [*operands, value])
        if not waiting:
            return value
        waiting[-1].operands.append(value)


def variable(index: int, columns: int, defined: Mapping[int, Polynomial]) -> Polynomial:
    return {(index,): 1.0} if 0 <= index < columns else defined[index]


def added(terms: list[Polynomial]) -> Polynomial:
    total: Polynomial = defaultdict(float)
    for term in terms:
        for variables, value in term.items():
            total[variables] += value
    return total


def multiplied(first: Polynomial, second: Polynomial) -> Polynomial:
    product = added([{tuple(sorted(left + right)): a * b for right, b in second.items()} for left, a in first.items()])
    if any(len(variables) > 2 for variables in product):
        raise Unsupported(NONLINEAR)
    return product


def _applied(code: int, operands: list[Polynomial]) -> Polynomial:
    first, last = operands[0], operands[-1]
    constant = last.get((), 0.0) if last.keys() <= {()} else None
    if code in (_PLUS, _SUM):
        return added(operands)
    if code in (_MINUS, _NEGATIVE):
        return added([*operands[:-1], multiplied(last, {(): -1.0})])
    if code in (_TIMES, _SQUARE):
        return multiplied(first, last)
    if code == _OVER and constant:
        return multiplied(first, {(): 1 / constant})
    if code != _OVER and constant in (1, 2):
        return first if constant == 1 else multiplied(first, first)
    raise Unsupported(NONLINEAR)
