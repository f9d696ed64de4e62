"""Give each long sum under a nonlinear operator a variable of its own, and an equation that defines it.

The Hessian of f(s(x)) has the term f'' grad(s) grad(s)', which is dense. That of f(t), with s(x) - t = 0,
has one entry, and the Jacobian gets one long row.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Mask, Vector
from solver_plugin.autodiff.graph import Expressions, Graph, Monomials
from solver_plugin.autodiff.operators import HAS_CURVATURE
from solver_plugin.autodiff.sparse import positions
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.nl import opcodes
from solver_plugin.nl.model import LinearTerms

# Lifting changes the iterates, so it is kept for Hessians that would take most of a solve's time.
FEWEST_ENTRIES = 500_000  # a dense Hessian of order 1,000
_NARROWEST = 64  # variables in a sum
_RANK_RATIO = 4  # a sum's variables, over the sums that each of them is in; below it the rank is not low
_SEARCHES = 8  # the most visits of each edge, on average, in counting the variables of sums
_IS_CURVED = np.array([code == opcodes.CALL or row.any() for code, row in enumerate(HAS_CURVATURE)])


class LongSums(NamedTuple):
    nodes: Indices
    rows: Indices  # a function that each is in


def find_long_sums(expressions: Expressions) -> LongSums | None:
    """None unless lifting them pays."""
    graph, roots, zero = expressions.graph, expressions.roots, expressions.variable_count
    if zero * zero < 2 * FEWEST_ENTRIES:
        return None
    size = graph.operators.size
    widths, is_long, uses = np.zeros(size, np.int64), np.zeros(size, np.bool_), np.zeros(zero, np.int64)
    is_inside, is_guarded = np.zeros((2, size), np.bool_)
    _mark_operands(graph, zero, is_inside, is_guarded)
    visitors, found = np.zeros((2, size), np.int64)
    _mark_long_sums(graph, zero, is_inside & ~is_guarded, is_long, widths, uses, visitors, found)
    nodes = np.flatnonzero(is_long)
    lengths = widths[nodes].astype(float)
    if lengths @ lengths < 2 * FEWEST_ENTRIES or _RANK_RATIO * float(uses @ uses) > lengths @ lengths:
        return None
    rows = np.flatnonzero(roots != zero)
    return LongSums(nodes, rows[roots[rows].searchsorted(nodes)])


@lean_kernel
def _mark_operands(graph: Graph, zero: int, is_inside: Mask, is_guarded: Mask) -> None:
    """Those of curved operators, and all that is under an `if`: a branch not chosen may be undefined."""
    for node in range(len(is_inside) - 1, zero, -1):
        operator = graph.operators[node]
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            is_inside[graph.children[edge]] |= _IS_CURVED[operator]
            is_guarded[graph.children[edge]] |= is_guarded[node] or operator == opcodes.IF


@subroutine
def _count_variables(
    graph: Graph, zero: int, top: int, is_long: Mask, visitors: Indices, found: Indices
) -> tuple[int, int, int]:
    """(width, nodes, edges) under `top`, where a long sum counts as a variable. `found` gets those nodes."""
    found[0], count, width, edges, position = top, 1, 0, 0, 0
    while position < count:
        node = found[position]
        position += 1
        if node < zero or is_long[node]:
            width += 1
            continue
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            child = graph.children[edge] + 0
            edges += 1
            if visitors[child] != top:
                visitors[child], found[count] = top, child
                count += 1
    return width, count, edges


@lean_kernel
def _mark_long_sums(
    graph: Graph,
    zero: int,
    is_inside: Mask,
    is_long: Mask,
    widths: Indices,
    uses: Indices,
    visitors: Indices,
    found: Indices,
) -> None:
    """`widths` are upper bounds, and exact for long sums. `uses` counts the long sums of each variable."""
    widths[:zero] = 1
    budget = _SEARCHES * len(graph.children)
    for node in range(zero + 1, len(widths)):
        for edge in range(graph.starts[node], graph.starts[node + 1]):
            child = graph.children[edge]
            widths[node] = min(zero, widths[node] + (1 if is_long[child] else widths[child]))
        if (
            graph.operators[node] == opcodes.SUM
            and is_inside[node]
            and widths[node] >= _NARROWEST
            and budget > 0
        ):
            widths[node], count, edges = _count_variables(graph, zero, node, is_long, visitors, found)
            budget -= edges
            is_long[node] = widths[node] >= _NARROWEST
            for position in range(count if is_long[node] else 0):
                if found[position] < zero:
                    uses[found[position]] += 1


def lift(expressions: Expressions, sums: Indices) -> Expressions:
    """The new variables follow the others, and their equations stand between the rows and the objective."""
    linear, monomials, graph, roots, zero = expressions
    count, objective = sums.size, roots.size - 1
    new = np.arange(count)

    def moved(indices: Indices, first: int) -> Indices:
        return indices + count * (indices >= first)

    def inserted(array: np.ndarray, filling: int) -> np.ndarray:
        return np.insert(array, zero, np.full(count, filling))

    targets = moved(np.arange(graph.operators.size), zero)
    targets[sums] = zero + new
    operators, starts = inserted(graph.operators, opcodes.VARIABLE), inserted(graph.starts, 0)
    kept = linear.coefficients != 0.0  # the file lists a zero for each variable of a sum
    coefficients: Vector = np.append(linear.coefficients[kept], np.full(count, -1.0))
    return Expressions(
        LinearTerms(
            np.append(moved(linear.rows[kept], objective), objective + new),
            np.append(linear.columns[kept], zero + new),
            coefficients,
        ),
        Monomials(
            moved(monomials.rows, objective),
            moved(monomials.first, zero),
            moved(monomials.second, zero),
            monomials.coefficients,
        ),
        Graph(operators, starts, positions(targets[graph.children]), graph.weights, graph.offsets),
        np.insert(moved(roots, zero), objective, sums + count),
        zero + count,
    )
