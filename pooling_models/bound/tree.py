"""Spatial branch and bound on the pq relaxation, best bound first."""

import heapq
import itertools
import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from initialization.highs import Answer, HighsSolver
from pooling_models.bound.relaxation import Box, PqRelaxation
from pooling_models.programs.linear import Assembly, Program, bound_from
from solver_plugin.arrays import Vector

_EXACT = 1e-7  # a scaled error in a product below which branching gains nothing
_VOLUME_WEIGHT = 0.5  # a proportion is in more products than a volume, so splitting it does more
_EDGE = 0.1  # a branching point keeps this share of the interval on each side


class Tree:
    def __init__(self, relaxation: PqRelaxation, bound: float, deadline: float) -> None:
        self.relaxation, self.deadline = relaxation, deadline
        self.nodes = 0
        self._balances = relaxation.balances(np.arange(relaxation.specifications.node.size)).program()
        self._solver = HighsSolver(deadline, simplex_dual_edge_weight_strategy=1)
        self._order = itertools.count()
        self._open: list[tuple[float, int, Box, Any]] = [(-bound, next(self._order), relaxation.root, None)]
        self._closed_bound = -np.inf

    @property
    def bound(self) -> float:
        """On every plan that beats the incumbents given so far; minus infinity if there is none."""
        return max(self._closed_bound, -self._open[0][0] if self._open else -np.inf)

    @property
    def exhausted(self) -> bool:
        return not self._open

    def grow(self, count: int, incumbent: float, enough: float) -> Vector | None:
        """Solve up to `count` nodes whose bounds exceed `enough`. Returns the last one's flows."""
        flows = None
        for _ in range(count):
            if self.exhausted or -self._open[0][0] <= enough or time.time() >= self.deadline:
                break
            # The node leaves the heap after its children enter, so Ctrl-C cannot lose part of the bound.
            parent_bound, _, box, _ = self._open[0]
            program = self._program(box)
            answer = self._solver.solve(program)
            self.nodes += 1
            children, bound = [], -np.inf if answer.ending == "infeasible" else -parent_bound
            if answer.ending == "optimal" and answer.x is not None:
                bound = min(bound, bound_from(program, answer.duals))
                flows = answer.x[: self.relaxation.expanded.tail.size]
                children = (
                    self._split(self._narrowed(box, answer, incumbent), answer.x) if bound > enough else []
                )
            if not children:
                self._closed_bound = max(self._closed_bound, bound)
            for child in children:
                heapq.heappush(self._open, (-bound, next(self._order), child, self._solver.basis))
            heapq.heappop(self._open)
            if answer.x is not None and bound > enough and not children:
                break  # these flows are a plan, or nearly
        return flows

    def _program(self, box: Box) -> Program:
        balances, envelopes = self._balances, Assembly()
        lower, upper = balances.lower.copy(), balances.upper.copy()
        lower[: box.lower.size], upper[: box.upper.size] = box
        envelopes.columns(lower.size, lower, upper, balances.gain)
        self.relaxation.add_envelopes(envelopes, box, at_root=False)
        program = envelopes.program()
        return replace(
            program,
            matrix=sparse.vstack([balances.matrix, program.matrix], format="csc"),
            row_lower=np.append(balances.row_lower, program.row_lower),
            row_upper=np.append(balances.row_upper, program.row_upper),
        )

    def _narrowed(self, box: Box, answer: Answer, incumbent: float) -> Box:
        """A factor at a bound cannot move so far that its reduced gain takes the node below the incumbent."""
        if not np.isfinite(incumbent):
            return box
        reduced = answer.reduced_gains[: box.lower.size]
        room = (max(answer.objective - incumbent, 0.0) + 1e-7 * abs(incumbent)) / np.maximum(
            np.abs(reduced), 1e-9
        )
        lower = np.where((reduced > 1e-5) & np.isfinite(box.upper), box.upper - room, box.lower)
        upper = np.where(reduced < -1e-5, box.lower + room, box.upper)
        return Box(np.maximum(lower, box.lower), np.minimum(upper, box.upper))

    def _split(self, box: Box, x: Vector) -> list[Box]:
        """Halve the factor whose products are furthest off, weighted by how wide it still is."""
        relaxation, root = self.relaxation, self.relaxation.root
        errors = np.abs(x[relaxation.amount] - x[relaxation.volume] * x[relaxation.proportion])
        if errors.max(initial=0.0) <= _EXACT:
            return []
        blame: Any = np.bincount(relaxation.proportion, errors, box.lower.size)
        blame = blame + _VOLUME_WEIGHT * np.bincount(relaxation.volume, errors, box.lower.size)
        bounded = np.isfinite(root.upper) & (root.upper > root.lower)
        widths = np.divide(
            box.upper - box.lower, root.upper - root.lower, out=np.zeros(blame.size), where=bounded
        )
        factor = int(np.argmax(blame * widths))
        if widths[factor] < 1e-9:
            return []
        low, high = box.lower[factor], box.upper[factor]
        point = np.clip(x[factor], low + _EDGE * (high - low), high - _EDGE * (high - low))
        below, above = Box(box.lower, box.upper.copy()), Box(box.lower.copy(), box.upper)
        below.upper[factor] = above.lower[factor] = point
        return [below, above]
