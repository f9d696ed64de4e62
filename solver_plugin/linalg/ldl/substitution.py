"""Solves with the factors L D L', with each thread in its own subtrees.

Subtrees share only the rows of the top of the tree. Each thread but the first has its own copy of those,
after the end of the vector.
"""

from collections.abc import Callable

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.ldl.columns import FactorColumns, substitute_backward, substitute_forward
from solver_plugin.linalg.ldl.numeric import SharedFactor
from solver_plugin.linalg.native.pointers import Labels, at
from solver_plugin.linalg.threads import run_parallel

_ENTRIES_TO_SHARE = 400_000  # a third of a millisecond in each direction


class Substitution:
    def __init__(self, order: Indices, top_rows: Indices, subtree_tasks: int) -> None:
        self._order, self._top_rows = order.astype(np.int32), top_rows
        self._copies = max(subtree_tasks - 1, 0)
        self._forward, self._backward = np.empty((2, order.size + self._copies * top_rows.size))

    def aliases(self, task: int) -> Labels:
        size, top = self._order.size, self._top_rows
        aliases = np.arange(size, dtype=np.int32)
        if 0 < task <= self._copies:
            aliases[top] = size + (task - 1) * top.size + np.arange(top.size)
        return aliases

    def solve(
        self, parts: list[FactorColumns], shared: SharedFactor, scales: Vector, right_side: Vector
    ) -> Vector:
        """`parts` are the columns of each thread's subtrees, and then those of the top."""
        x, y, size, top = self._forward, self._backward, self._order.size, self._top_rows
        *subtrees, last = parts
        _permute(right_side, self._order, scales, x)
        if subtrees:
            x[size:] = 0.0
            _sweep(substitute_forward, subtrees, x)
            x[top] += x[size:].reshape(self._copies, top.size).sum(axis=0)
        substitute_forward(last, x)
        _divide(shared.inverses, shared.partners, x, y)
        substitute_backward(last, y)
        if subtrees:
            y[size:] = np.tile(y[top], self._copies)
            _sweep(substitute_backward, subtrees, y)
        solution = np.empty(size)
        _permute_back(y, self._order, scales, solution)
        return solution


def _sweep(
    substitute: Callable[[FactorColumns, Vector], None], parts: list[FactorColumns], x: Vector
) -> None:
    if parts[0].values.size > _ENTRIES_TO_SHARE:
        run_parallel(lambda part: substitute(parts[part], x), len(parts))
    else:
        for columns in parts:
            substitute(columns, x)


@lean_kernel
def _permute(source: Vector, order: Labels, scales: Vector, target: Vector) -> None:
    for place in range(order.size):
        target[place] = at(source, order[place])[0] * scales[place]


@lean_kernel
def _permute_back(source: Vector, order: Labels, scales: Vector, target: Vector) -> None:
    for place in range(order.size):
        at(target, order[place])[0] = source[place] * scales[place]


@lean_kernel
def _divide(inverses: Vector, partners: Labels, x: Vector, y: Vector) -> None:
    for row in range(partners.size):
        y[row] = inverses[2 * row] * x[row] + inverses[2 * row + 1] * at(x, partners[row])[0]
