"""The block-triangular form of a square system (Dulmage and Mendelsohn), and its solution block by block.

Each block is solved with its inputs already right, so a poor start in one unit cannot mislead another.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Pattern, Vector
from solver_plugin.equations.newton import System, newton_strides
from solver_plugin.linalg.lu import SquareFactors
from solver_plugin.scaling.terms import summed_terms
from solver_plugin.wrappers.patterns import selected

_ACCURACY = 1e-10  # of a row's terms; Newton's method on the whole system has the last word
_MOST_STEPS = 100
_MOST_WORK = 2e8  # entries of the Jacobian evaluated in one step on each level: about a second


class Block(NamedTuple):
    rows: Indices
    variables: Indices


def levels(pattern: Pattern) -> Iterator[list[Block]]:
    """The blocks that need only earlier levels. Nothing if the pattern is singular, or one block."""
    from scipy.sparse import csgraph, csr_array

    order = pattern.row_count
    matrix = csr_array((np.ones(pattern.columns.size), pattern.columns, pattern.row_starts), (order, order))
    own_variable = csgraph.maximum_bipartite_matching(matrix, perm_type="column")
    if (own_variable < 0).any():
        return
    count, labels = csgraph.connected_components(matrix[:, own_variable], connection="strong")
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    users, sources = labels[pattern.rows()], labels[np.argsort(own_variable)[pattern.columns]]
    users, sources = users[users != sources], sources[users != sources]
    waiting = np.ones(count, dtype=bool)
    for _ in range(int(_MOST_WORK / pattern.columns.size) if count > 1 else 0):
        ready = waiting.copy()
        ready[users[waiting[sources]]] = False
        if not ready.any():
            return
        yield [Block(members[k], own_variable[members[k]]) for k in np.flatnonzero(ready)]
        waiting &= ~ready


def solve_by_blocks(
    system: System,
    pattern: Pattern,
    jacobian: Callable[[Vector], Vector],
    x: Vector,
    check_limits: Callable[[], None],
) -> tuple[Vector | None, Block | None]:
    """The point reached, or else the first block that could not be solved. Neither if there are no blocks."""
    solver = _BlockSolver(system, pattern, jacobian, x, check_limits)
    has_blocks = False
    for blocks in levels(pattern):
        has_blocks = True
        unmet = solver.unmet()
        blocks = [block for block in blocks if unmet[block.rows].any()]
        # The blocks of a level share no variable, so one Newton's method serves all unless one is hard.
        if len(blocks) > 1 and solver.solve(Block(*map(np.concatenate, zip(*blocks, strict=True)))):
            continue
        for block in blocks:
            if not solver.solve(block):
                return None, block
    return (solver.x if has_blocks else None), None


class _BlockSolver:
    def __init__(
        self,
        system: System,
        pattern: Pattern,
        jacobian: Callable[[Vector], Vector],
        x: Vector,
        check_limits: Callable[[], None],
    ) -> None:
        self._system, self._pattern, self._jacobian, self.x = system, pattern, jacobian, x
        self._check_limits = check_limits

    def unmet(self, x: Vector | None = None, accuracy: float = _ACCURACY) -> np.ndarray:
        x = self.x if x is None else x
        terms = summed_terms(self._pattern, self._jacobian(x), np.abs(x) + _ACCURACY)
        return ~(np.abs(self._system.residuals(x)) <= accuracy * terms)

    def solve(self, block: Block) -> bool:
        rows, variables = np.zeros((2, self.x.size), dtype=bool)
        rows[block.rows] = variables[block.variables] = True
        pattern, entries = selected(self._pattern, rows, variables)

        def whole(part: Vector) -> Vector:
            x = self.x.copy()
            x[variables] = part
            return x

        part = System(
            lambda x: self._system.residuals(whole(x))[rows],
            lambda x: SquareFactors(pattern, self._jacobian(whole(x))[entries]).solve,
            self._system.lower[variables],
            self._system.upper[variables],
        )
        start = reached = self.x[variables]
        for stride in islice(newton_strides(part, start, part.residuals(start)), _MOST_STEPS):
            self._check_limits()
            reached = stride.x
            if not self.unmet(whole(reached))[rows].any():
                break
        if self.unmet(whole(reached), np.sqrt(_ACCURACY))[rows].any():  # round-off may have stopped it
            return False
        self.x = whole(reached)
        return True
