"""Functions multiplied out: their terms of degree two or less, and the variables of whatever is left.

This shows a model's structure. It is not for evaluation, since (x - 1e8)**2 loses its digits.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices
from solver_plugin.autodiff.graph import Expressions, Graph, Monomials
from solver_plugin.nl import opcodes

_Polynomial = dict[tuple[int, int], float]  # by the two factors, the smaller first; the index n is for one


class Remainder(NamedTuple):
    """The part of a row that is neither linear nor a product, such as a steam table."""

    row: int
    columns: Indices
    arguments: Indices  # those inside functions: T, and not F, in F * enthalpy(T)


class _Expanded(NamedTuple):
    polynomial: _Polynomial
    columns: frozenset[int] = frozenset()  # of the remainder
    arguments: frozenset[int] = frozenset()


def expand(expressions: Expressions) -> tuple[Monomials, list[Remainder]]:
    """Like terms are added up, and `first` <= `second`."""
    linear, monomials, graph, roots, one = expressions
    node_at = _expand_graph(graph, one)
    tops = [(row, node_at(int(roots[row]))) for row in np.flatnonzero(roots != one).tolist()]
    inner = [(row, *pair, factor) for row, top in tops for pair, factor in top.polynomial.items()]
    parts = (
        (linear.rows, linear.columns, np.full(linear.rows.size, one), linear.coefficients),
        monomials,
        np.array(inner).reshape(-1, 4).T,
    )
    *indices, coefficients = (np.concatenate(part) for part in zip(*parts, strict=True))
    keys = np.array([indices[0], np.minimum(*indices[1:]), np.maximum(*indices[1:])], dtype=np.int64)
    order = np.lexsort(keys[::-1])
    is_new = np.diff(keys[:, order], prepend=-1).any(axis=0)
    sums = np.bincount(is_new.cumsum() - 1, coefficients[order]).astype(np.float64)
    rows, first, second = keys[:, order[is_new][sums != 0.0]]
    remainders = [
        Remainder(row, *(np.array(sorted(each), dtype=np.int64) for each in top[1:]))
        for row, top in tops
        if top.columns
    ]
    return Monomials(rows, first, second, sums[sums != 0.0]), remainders


def _expand_graph(graph: Graph, one: int) -> Callable[[int], _Expanded]:
    operators, starts, children, weights, offsets = (np.asarray(array).tolist() for array in graph)
    nodes: dict[int, _Expanded] = {one: _Expanded({})}

    def node_at(index: int) -> _Expanded:
        return nodes[index] if index >= one else _Expanded({(index, one): 1.0})

    def operand(edge: int) -> _Expanded:
        child = node_at(children[edge])
        polynomial = {pair: weights[edge] * factor for pair, factor in child.polynomial.items()}
        if offsets[edge]:
            polynomial[one, one] = polynomial.get((one, one), 0.0) + offsets[edge]
        return child._replace(polynomial=polynomial)

    for index in range(one + 1, len(operators)):
        operands = [operand(edge) for edge in range(starts[index], starts[index + 1])]
        nodes[index] = _apply(operators[index], operands, one)
    return node_at


def _apply(operator: int, operands: list[_Expanded], one: int) -> _Expanded:
    columns = frozenset().union(*(each.columns for each in operands))
    arguments = frozenset().union(*(each.arguments for each in operands))
    result: _Polynomial = defaultdict(float)
    if operator == opcodes.SUM:
        for each in operands:
            for pair, factor in each.polynomial.items():
                result[pair] += factor
        return _Expanded(result, columns, arguments)
    pairs = [pair for each in operands for pair in each.polynomial]
    is_product = operator in (opcodes.TIMES, opcodes.SQUARE)
    if is_product and not columns and all(second == one for _, second in pairs):
        for (left, _), left_factor in operands[0].polynomial.items():
            for (right, _), right_factor in operands[-1].polynomial.items():
                result[min(left, right), max(left, right)] += left_factor * right_factor
        return _Expanded(result)
    columns = columns.union(*pairs) - {one}
    return _Expanded({}, columns, arguments if operator == opcodes.TIMES else columns)
