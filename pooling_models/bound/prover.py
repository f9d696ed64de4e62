"""The best bound known so far, from relaxations of growing cost."""

import time
from dataclasses import replace

import numpy as np

from initialization.highs import HighsSolver
from pooling_models.bound.relaxation import PqRelaxation, range_relaxation
from pooling_models.bound.tree import Tree
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import Program, bound_from
from solver_plugin.arrays import Mask, Vector

GAP_TOLERANCE = 1e-6  # relative: a plan this near its bound is proved optimal
_ALL_SPECIFICATIONS = 1500  # up to this many, adding rows on demand costs more solves than it saves
_QUICK_PRODUCTS = 10_000  # up to this many, the envelopes are there from the first solve
_SMALL_PROGRESS = 5e-3  # relative: a round of added rows that gains less ends the stage
_TREE_PRODUCTS = 1500  # larger trees do not move the bound within minutes
_NODE_WORK = 15_000  # nodes times products, for each round of the search
_MOST_NODES = 20_000  # each open node keeps a box and a basis in memory


class Prover:
    """`bound` is scaled, and minus infinity if no plan can exist. Each step returns flows to start from."""

    def __init__(self, expanded: Expanded, deadline: float) -> None:
        self.expanded, self.deadline = expanded, deadline
        self.bound = np.inf
        self.cut_short = False
        self._tree: Tree | None = None

    @property
    def infeasible(self) -> bool:
        return self.bound == -np.inf

    @property
    def can_branch(self) -> bool:
        return self._tree is not None and not self._tree.exhausted and self._tree.nodes < _MOST_NODES

    def closing_level(self, gain: float) -> float:
        """The highest bound that proves this scaled gain optimal."""
        return gain + GAP_TOLERANCE * max(abs(gain), self.expanded.slight_gain) if np.isfinite(gain) else gain

    def _solve(self, program: Program, deadline: float) -> Vector | None:
        answer = HighsSolver(deadline, run_crossover="choose").solve(program)
        self.cut_short |= answer.ending == "unfinished" and time.time() >= deadline
        if answer.ending == "infeasible":
            self.bound = -np.inf
        elif answer.ending == "unbounded":
            upper = program.upper.copy()
            upper[: self.expanded.reach.size] = self.expanded.reach
            return HighsSolver(deadline).solve(replace(program, upper=upper)).x
        elif np.isfinite(answer.duals).all():
            self.bound = min(self.bound, bound_from(program, answer.duals))
        return answer.x if answer.ending == "optimal" else None

    def by_ranges(self) -> Vector | None:
        return self._solve(range_relaxation(self.expanded), self.deadline)

    def by_origins(self, binding: Mask | None, deadline: float) -> Vector | None:
        """The pq relaxation. A large one starts with the `binding` specifications, and adds broken ones."""
        expanded, relaxation, flows = self.expanded, PqRelaxation(self.expanded), None
        if not relaxation.usable:
            return None
        rows = np.ones(relaxation.specifications.node.size, dtype=bool)
        if rows.size > _ALL_SPECIFICATIONS:
            rows = ~rows if binding is None else binding[~expanded.specifications.curved]
        # On a long horizon the envelopes make the program ten times slower, so they come last.
        with_envelopes, last = relaxation.size <= _QUICK_PRODUCTS or expanded.periods == 1, np.inf
        while (
            x := self._solve(relaxation.program(np.flatnonzero(rows), with_envelopes), deadline)
        ) is not None:
            flows = x[: expanded.tail.size]
            added, gain = relaxation.broken(x) & ~rows, float(expanded.gain @ flows)
            if not added.any() or last - gain < _SMALL_PROGRESS * abs(gain):
                if with_envelopes:
                    break
                with_envelopes = True
            rows, last = rows | added, gain
        small = relaxation.exact and 0 < relaxation.size <= _TREE_PRODUCTS and rows.all()
        if flows is not None and small and not expanded.specifications.curved.any():
            self._tree = Tree(relaxation, self.bound, self.deadline)
        return flows

    def by_branching(self, incumbent: float, effort: float = 1.0) -> Vector | None:
        if self._tree is None or not self.can_branch:
            return None
        count = int(effort * _NODE_WORK / (self._tree.relaxation.size + 150)) + 1
        flows = self._tree.grow(count, incumbent, self.closing_level(incumbent))
        self.bound = min(self.bound, max(self._tree.bound, incumbent))
        return flows
