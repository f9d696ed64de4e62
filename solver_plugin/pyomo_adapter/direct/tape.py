"""Pyomo's expressions as records in prefix order, simplified as Pyomo's writer simplifies them.

Constants are folded, a term with a factor of zero is dropped, and a row's linear terms are kept apart.
"""

import math
from typing import Any, NamedTuple

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr

from solver_plugin.nl.opcodes import (
    CEILING,
    DIVIDE,
    FLOOR,
    NEGATE,
    NUMBER,
    POWER,
    SUM,
    TIMES,
    UNARY_NAMES,
    VARIABLE,
)

Linear = dict[int, float]  # coefficients, by the id of the variable

_PARAMETER, _NAMED, _FUNCTION = -1, -2, -3  # the other kinds of node go by their opcodes
_OPERATORS = (
    (numeric_expr.SumExpression, SUM),
    (numeric_expr.ProductExpression, TIMES),
    (numeric_expr.DivisionExpression, DIVIDE),
    (numeric_expr.PowExpression, POWER),
    (numeric_expr.NegationExpression, NEGATE),
    (numeric_expr.UnaryFunctionExpression, _FUNCTION),
)
# The derivatives of floor and ceil do not show which variables a row has.
_FUNCTIONS = {name: code for code, name in UNARY_NAMES.items() if code not in (FLOOR, CEILING)}
_KINDS: dict[type, int] = {}


class NeedsWriter(Exception):
    """The model has something that is left to Pyomo's writer, to write or to complain of."""


def _learn_kind(node: Any) -> int:
    if type(node) in native_numeric_types:
        kind = NUMBER
    elif isinstance(node, VarData):
        kind = VARIABLE
    elif node.is_named_expression_type():
        kind = _NAMED
    elif not (node.is_expression_type() or node.is_potentially_variable()):
        kind = _PARAMETER
    elif not (kind := next((code for base, code in _OPERATORS if isinstance(node, base)), 0)):
        raise NeedsWriter
    _KINDS[type(node)] = kind
    return kind


class _NamedParts(NamedTuple):
    constant: float
    linear: Linear
    rest: int  # the key of a definition; 0 if there is no nonlinear part


class Tape:
    """`records` alternates codes and details: a number, a count of operands, or the key of a variable.

    That key is the id of a Pyomo variable, or -k for the kth of the `definitions`, counting from one.
    """

    def __init__(self) -> None:
        self.records: list[float] = []
        self.definitions: list[list[float]] = []  # each refers only to earlier ones
        self.variables: dict[int, Any] = {}  # as they were met; some may have dropped out since
        self.fixed: dict[int, Any] = {}
        self._terms = 0  # the nonlinear ones of the open sum
        self._named: dict[int, _NamedParts] = {}
        self._wholes: dict[int, int] = {}
        self._constants: dict[int, tuple[float, Any]] = {}  # with the node, so that its id stays its own

    def add_function(self, expression: Any) -> tuple[float, Linear]:
        """Record the nonlinear part, if there is one, and return the rest."""
        records, outer = self.records, self._terms
        linear: Linear = {}
        mark, self._terms = len(records), 0
        records += (SUM, 0)
        constant = self._add(expression, 1.0, linear, True)
        self._close_sum(mark, self._terms)
        self._terms = outer
        return constant, linear

    def _add(self, node: Any, factor: float, linear: Linear, at_top: bool) -> float:
        """Add factor * node to the open sum, but for its constant part, which is returned."""
        kind = _KINDS.get(type(node)) or _learn_kind(node)
        if kind == VARIABLE:
            if node.fixed:
                self.fixed[id(node)] = node
                return factor * float(node.value)
            key = id(node)
            self.variables[key] = node
            linear[key] = linear.get(key, 0.0) + factor
            return 0.0
        if kind == TIMES:
            left, right = node.args
            if type(left) is float or type(left) is int:
                return self._add(right, factor * left, linear, at_top) if left else 0.0
            return self._add_binary(TIMES, left, right, factor, linear, at_top)
        if kind == SUM:
            if not at_top and abs(factor) != 1.0:  # scaling each term would add noise to (x - y) / h
                mark = self._open_term(factor)
                return self._close_term(mark, factor, self._operand(node))
            constant = 0.0
            for term in node.args:
                constant += self._add(term, factor, linear, at_top)
            return constant
        if kind == NUMBER:
            return factor * float(node)
        if kind == NEGATE:
            return self._add(node.args[0], -factor, linear, at_top)
        if kind == _PARAMETER:
            return factor * float(node(exception=False))
        if kind == _NAMED:
            return self._add_named(node, factor, linear, at_top)
        if kind == _FUNCTION:
            mark, name = self._open_term(factor), node.getname()
            self.records += (_FUNCTIONS[name], 1)
            argument = self._operand(node.args[0])
            function = getattr(math, name, math.fabs)
            return self._close_term(mark, factor, None if argument is None else function(argument))
        left, right = node.args
        return self._add_binary(kind, left, right, factor, linear, at_top)

    def _add_binary(
        self, code: int, left: Any, right: Any, factor: float, linear: Linear, at_top: bool
    ) -> float:
        records = self.records
        if type(right) is float or type(right) is int:
            second: float | None = right
        else:
            known = self._constants.get(id(right))
            second = known[0] if known else None
        if second is None or code == POWER and second not in (0.0, 1.0):
            mark = self._open_term(factor)
            records += (code, 2)
            if (first := self._operand(left)) is not None:
                if code == TIMES:
                    del records[mark:]
                    return self._add(right, factor * first, linear, at_top) if first else 0.0
                records += (NUMBER, first)
            if (second := self._operand(right)) is None:
                return self._close_term(mark, factor, 0.0 if code == DIVIDE and first == 0.0 else None)
            if code == POWER and second not in (0.0, 1.0):
                records += (NUMBER, second)
                return self._close_term(mark, factor, None if first is None else math.pow(first, second))
            # The left is walked again. Unless this is remembered, nested ones would take exponential time.
            self._constants[id(right)] = second, right
            del records[mark:]
        if code == DIVIDE:
            return self._add(left, factor / second, linear, at_top)
        if second == 0.0:
            return factor if code == POWER else 0.0
        return self._add(left, factor * second, linear, at_top)

    def _operand(self, node: Any) -> float | None:
        """Record the node as one expression; or, if it is constant, return its value instead."""
        records, kind = self.records, _KINDS.get(type(node))
        if kind == VARIABLE and not node.fixed:
            key = id(node)
            self.variables[key] = node
            records += (VARIABLE, key)
            return None
        if kind == NUMBER:
            return float(node)
        linear: Linear = {}
        mark, outer, self._terms = len(records), self._terms, 0
        records += (SUM, 0)
        constant = self._add(node, 1.0, linear, False)
        terms, self._terms = self._terms + self._record_linear(linear), outer
        if terms and constant:
            records += (NUMBER, constant)
            terms += 1
        self._close_sum(mark, terms)
        return None if terms else constant

    def _record_linear(self, linear: Linear) -> int:
        records, count = self.records, 0
        for key, coefficient in linear.items():
            if coefficient:
                records += (
                    (VARIABLE, key) if coefficient == 1.0 else (TIMES, 2, NUMBER, coefficient, VARIABLE, key)
                )
                count += 1
        return count

    def _close_sum(self, mark: int, terms: int) -> None:
        if terms > 1:
            self.records[mark + 1] = terms
        else:
            del self.records[mark : mark + 2]

    def _open_term(self, factor: float) -> int:
        mark = len(self.records)
        if factor != 1.0:
            self.records += (TIMES, 2, NUMBER, factor)
        return mark

    def _close_term(self, mark: int, factor: float, value: float | None) -> float:
        """A term that has turned out to have a value is taken back."""
        if value is None:
            self._terms += 1
            return 0.0
        del self.records[mark:]
        return factor * value

    def _add_named(self, node: Any, factor: float, linear: Linear, at_top: bool) -> float:
        """A named expression is read once. Within an operator it is one shared node."""
        constant, own, key = parts = self._named.get(id(node)) or self._read_named(node)
        if at_top or len(own) < 2:
            for variable, coefficient in own.items():
                linear[variable] = linear.get(variable, 0.0) + factor * coefficient
        else:
            constant, key = 0.0, self._wholes.get(id(node)) or self._define_whole(node, parts)
        if key:
            self._terms += self._record_linear({key: factor})
        return factor * constant

    def _read_named(self, node: Any) -> _NamedParts:
        outer, self.records = self.records, []
        constant, linear = self.add_function(node.expr)
        linear = {key: coefficient for key, coefficient in linear.items() if coefficient}
        parts = self._named[id(node)] = _NamedParts(constant, linear, self._define(outer))
        return parts

    def _define_whole(self, node: Any, parts: _NamedParts) -> int:
        outer, self.records = self.records, [SUM, 0, NUMBER, parts.constant]
        self.records[1] = 1 + self._record_linear({**parts.linear, parts.rest: float(parts.rest != 0)})
        key = self._wholes[id(node)] = self._define(outer)
        return key

    def _define(self, outer: list[float]) -> int:
        """Make a definition of the open records, and go back to the outer ones."""
        records, self.records = self.records, outer
        if not records:
            return 0
        self.definitions.append(records)
        return -len(self.definitions)
