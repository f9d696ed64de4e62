"""Spatial branch and bound: cuts and bound tightening at the root, then the best bound first."""

import heapq
import itertools
import time
from typing import NamedTuple

import numpy as np

from initialization.highs import work_done
from pooling_models.bound.envelopes import Box, Envelopes
from pooling_models.bound.node_program import Cuts, NodeProgram, Snapshot, Solved
from solver_plugin.arrays import Indices, Vector

_EXACT = 1e-7  # a scaled error in a product below which branching gains nothing
_EDGE = 0.1  # a branching point keeps this share of the interval on each side
_ROOT_ROUNDS, _NODE_ROUNDS = 40, 4
_ROOT_PROGRESS, _NODE_PROGRESS = 0.003, 0.05  # of the gap: a round of cuts that gains less is the last
_TIGHTENING_PROGRESS = 0.1  # and so for a pass of bound tightening
_TIGHTENED_BLAME = 0.01  # of the largest: a factor with less is not worth two linear programs
_TIGHTENING_PIVOTS = 2000  # the primal simplex method can stall on these degenerate programs
_TRIALS = 4  # factors tried at one node, among those whose effect is not known
_MARGIN = 1e-7  # left around a tightened bound, for round-off
_MOST_OPEN = 20_000  # each open node keeps a box, its cuts and a basis in memory


class _Node(NamedTuple):
    key: float  # minus the bound
    number: int
    box: Box
    x: Vector
    snapshot: Snapshot


class BranchAndBound:
    """`incumbent` is the gain of a known plan, or minus infinity; `enough` is a bound that would prove it."""

    def __init__(self, envelopes: Envelopes, bound: float) -> None:
        self.envelopes, self.deadline, self.nodes = envelopes, np.inf, 0
        self._program = NodeProgram(envelopes)
        self._order = itertools.count()
        self._open: list[_Node] = []
        self._closed_bound, self._root_bound = -np.inf, bound
        self._incumbent = self._enough = -np.inf
        self._pending: list[int] = []  # the factors left in this pass of bound tightening
        self._before_pass = np.inf
        self._tightening = True
        self._drops, self._counts = np.zeros((2, 2, envelopes.root.lower.size))
        self._leaves: list[tuple[float, Vector]] = []

    @property
    def bound(self) -> float:
        """On every plan that beats the incumbents given so far; minus infinity if there is none."""
        return max(self._closed_bound, -self._open[0].key if self._open else self._root_bound)

    @property
    def can_grow(self) -> bool:
        return 0 < len(self._open) < _MOST_OPEN or self._root_bound > -np.inf

    def grow(self, work: float, incumbent: float, enough: float, deadline: float) -> Vector | None:
        """Go on for so much work. Returns flows to search from: those of a node that is a plan, if any."""
        self._incumbent, self._enough, self._leaves = incumbent, enough, []
        self.deadline = self._program.solver.deadline = deadline
        end = work_done() + work
        if self._root_bound > -np.inf:
            self._replace_top(self._solved(None, self.envelopes.tightened(self.envelopes.root), _ROOT_ROUNDS))
            self._root_bound = -np.inf
        while self.can_grow and self.bound > enough and work_done() < end and time.time() < self.deadline:
            if -self._open[0].key <= enough or any(bound >= self.bound for bound, _ in self._leaves):
                break
            self._tighten(end) if self._tightening else self._branch()
        self._leaves.sort(key=lambda leaf: -leaf[0])
        x = self._leaves[0][1] if self._leaves else self._open[0].x if self._open else None
        return None if x is None else x[: self.envelopes.lifting.expanded.tail.size]

    def _replace_top(self, *children: tuple[float, _Node | None]) -> None:
        """The parent leaves the heap after its children enter, so Ctrl-C cannot lose part of the bound."""
        had_parent = bool(self._open)
        for bound, child in children:
            if child is None:
                self._closed_bound = max(self._closed_bound, bound)
            else:
                heapq.heappush(self._open, child)
        if had_parent:
            heapq.heappop(self._open)

    def _solved(self, parent: _Node | None, box: Box, rounds: int) -> tuple[float, _Node | None]:
        """A box's bound, and its node unless it needs or allows no more work."""
        program, bound = self._program, self._root_bound if parent is None else -parent.key
        if parent is not None:
            program.restore(parent.snapshot)
            program.set_box(box)
            program.separate(parent.x)
        program.box = box
        self.nodes += 1
        progress, memory = (_ROOT_PROGRESS, 3) if rounds == _ROOT_ROUNDS else (_NODE_PROGRESS, 1)
        history = [np.inf] * memory
        for number in range(rounds):
            solved = program.solve()
            bound = min(bound, solved.bound)
            if solved.x is None or bound <= self._enough:
                return bound, None
            gap = solved.bound - self._incumbent if np.isfinite(self._incumbent) else 0.01 * abs(solved.bound)
            if (
                number + 1 == rounds
                or history[-memory] - solved.bound < progress * gap
                or not program.separate(solved.x)
            ):
                break
            history.append(solved.bound)
        assert solved.x is not None
        if self.envelopes.factors_at(self.envelopes.quantities @ solved.x)[1].max(initial=0.0) <= _EXACT:
            self._leaves.append((bound, solved.x))
            return bound, None
        return bound, _Node(
            -bound, next(self._order), self._narrowed(box, solved), solved.x, program.snapshot(solved.x)
        )

    def _narrowed(self, box: Box, solved: Solved) -> Box:
        """A factor at a bound cannot move so far that its reduced gain takes the node below the incumbent."""
        if not np.isfinite(solved.bound - self._incumbent):
            return box
        reduced = np.zeros(box.lower.size)
        reduced[: self.envelopes.columns.size] = solved.reduced_gains[self.envelopes.columns]
        room = (solved.bound - self._incumbent) / np.maximum(np.abs(reduced), 1e-9) + _MARGIN
        lower = np.where((reduced > 1e-5) & np.isfinite(box.upper), box.upper - room, box.lower)
        upper = np.where(reduced < -1e-5, box.lower + room, box.upper)
        return Box(np.maximum(lower, box.lower), np.minimum(upper, box.upper))

    def _blame(self, node: _Node) -> tuple[Vector, Vector]:
        """Each factor's value, and the error in its products. One that cannot be split has none."""
        envelopes, size = self.envelopes, node.box.lower.size
        factors, errors = envelopes.factors_at(envelopes.quantities @ node.x)
        errors = errors * (envelopes.measure < envelopes.volumes + envelopes.direction_count)
        blame = sum(
            np.bincount(factor, errors, size)
            for factor in (envelopes.measure, envelopes.carrier, envelopes.share)
        )
        widths = node.box.upper - node.box.lower
        return factors, np.where(np.isfinite(widths) & (widths > 1e-9), blame, 0.0)

    def _tighten(self, end: float) -> None:
        """Maximize and minimize the factors of the wrong products, over all that beats the incumbent."""
        program, envelopes, node = self._program, self.envelopes, self._open[0]
        if not self._pending:
            gap = self._before_pass - self._incumbent
            if not np.isfinite(self._incumbent) or self._before_pass + node.key < _TIGHTENING_PROGRESS * gap:
                self._tightening = False
                return
            blame = self._blame(node)[1][: envelopes.columns.size]
            self._pending = np.argsort(blame, kind="stable")[
                np.sort(blame) > _TIGHTENED_BLAME * blame.max()
            ].tolist()
            self._before_pass = -node.key
        program.restore(node.snapshot)
        program.set_box(box := Box(node.box.lower.copy(), node.box.upper.copy()))
        profit = program.gain
        paid = np.flatnonzero(profit)
        program.add(Cuts(np.array([paid.size]), paid, -profit[paid], np.array([-self._incumbent])))
        least, most = node.x.copy(), node.x.copy()
        program.solver.set_options(simplex_strategy=4, simplex_iteration_limit=_TIGHTENING_PIVOTS)
        while self._pending and work_done() < end and time.time() < self.deadline:
            factor = self._pending.pop()
            column = envelopes.columns[factor]
            for sign, ends, reached in ((1.0, box.upper, most), (-1.0, box.lower, least)):
                if sign * (ends[factor] - reached[column]) > 0.02 * (box.upper[factor] - box.lower[factor]):
                    program.set_gain(sign * (np.arange(profit.size) == column))
                    solved = program.solve()
                    if solved.x is not None:
                        ends[factor] = sign * min(sign * ends[factor], solved.bound + _MARGIN)
                        np.minimum(least, solved.x, out=least), np.maximum(most, solved.x, out=most)
        program.solver.set_options(simplex_strategy=1, simplex_iteration_limit=2**31 - 1)
        program.set_gain(profit)
        self._replace_top(
            self._solved(node, envelopes.tightened(Box(np.minimum(*box), box.upper)), _ROOT_ROUNDS)
        )

    def _branch(self) -> None:
        """On the factor that has lowered the bound most for its error (Achterberg, Koch and Martin, 2005)."""
        node = self._open[0]
        factors, blame = self._blame(node)
        candidates: Indices = np.flatnonzero(blame > max(0.1 * _EXACT, 1e-3 * blame.max()))
        if not candidates.size:
            self._leaves.append((-node.key, node.x))
            self._replace_top((-node.key, None))
            return
        known = self._counts.min(axis=0)[candidates] > 0
        usual = self._drops.sum() / self._counts.sum() if self._counts.any() else 1.0
        rates = np.where(
            known, self._drops[:, candidates] / np.maximum(self._counts[:, candidates], 1), usual
        )
        floor = 1e-3 * (min(-node.key - self._incumbent, abs(node.key)) + 1e-9)
        scores = np.prod(np.maximum(rates * blame[candidates], floor), axis=0)
        order = np.argsort(-scores, kind="stable")
        best: tuple[float, list[tuple[float, _Node | None]]] = (-1.0, [])
        for place in [*order[known[order]][:1], *order[~known[order]][:_TRIALS]]:
            factor = int(candidates[place])
            children = [
                self._solved(node, box, _NODE_ROUNDS)
                for box in self._split(node.box, factor, factors[factor])
            ]
            drops = np.array(
                [min(-node.key - max(bound, self._incumbent), abs(node.key) + 1.0) for bound, _ in children]
            )
            self._drops[:, factor] += drops / blame[factor]
            self._counts[:, factor] += 1
            if (score := float(np.prod(np.maximum(drops, floor)))) > best[0]:
                best = score, children
            if all(child is None for _, child in children) or time.time() >= self.deadline:
                break
        self._replace_top(*best[1])

    def _split(self, box: Box, factor: int, value: float) -> list[Box]:
        low, high = box.lower[factor], box.upper[factor]
        below, above = Box(box.lower, box.upper.copy()), Box(box.lower.copy(), box.upper)
        below.upper[factor] = above.lower[factor] = np.clip(
            value, low + _EDGE * (high - low), high - _EDGE * (high - low)
        )
        return [self.envelopes.tightened(below), self.envelopes.tightened(above)]
