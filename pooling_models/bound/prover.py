"""The best bound known so far, from relaxations of growing cost."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from initialization.highs import HighsSolver, Program
from pooling_models.bound.envelopes import Envelopes
from pooling_models.bound.lifting import Lifting, OriginLifting, TermLifting, requirements_of
from pooling_models.bound.tree import BranchAndBound
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import bound_from, conflict_multipliers, rules_out
from solver_plugin.arrays import Mask, Vector

GAP_TOLERANCE = 1e-6  # relative: a plan this near its bound is proved optimal
_ALL_REQUIREMENTS = 4000  # up to this many, adding rows on demand costs more solves than it saves
_SMALL_PROGRESS = 5e-3  # relative: a round of added rows that gains less ends the stage
_MOST_AMOUNTS, _MOST_MERGED_AMOUNTS = 25_000, 100_000
_TREE_AMOUNTS = 2000  # larger trees do not move the bound within minutes
# With so many entries, and so many in a row, factorizing takes ten times as long as a first-order method.
_DENSE_ENTRIES, _DENSE_ROW = 40_000, 20
_FIRST_ORDER_STEPS = 8000


class Prover:
    """`bound` is scaled, and minus infinity if no plan can exist. Each step returns flows to start from."""

    def __init__(self, expanded: Expanded) -> None:
        self.expanded, self.bound, self.cut_short = expanded, np.inf, False
        self._requirements = requirements_of(expanded)
        self._chosen = np.full(
            self._requirements.price.size, self._requirements.price.size <= _ALL_REQUIREMENTS
        )
        self._origins = OriginLifting(expanded, False, _MOST_AMOUNTS)
        self._tree: BranchAndBound | None = None

    @property
    def infeasible(self) -> bool:
        return self.bound == -np.inf

    @property
    def can_branch(self) -> bool:
        return self._tree is not None and self._tree.can_grow

    def closing_level(self, gain: float) -> float:
        """The highest bound that proves this scaled gain optimal."""
        return gain + GAP_TOLERANCE * max(abs(gain), self.expanded.slight_gain) if np.isfinite(gain) else gain

    def stages(self) -> list[Callable[[float], Vector | None]]:
        """The relaxations that suit this network, the cheapest first. Each takes a deadline."""
        expanded, origins = self.expanded, self._origins
        if not expanded.varied.any():
            return [self.by_ranges]
        outlets = expanded.varied[expanded.tail]
        by_terms = int(expanded.tracked[expanded.tail[outlets]].sum())
        stages = (
            []
            if origins.usable and origins.size <= _TREE_AMOUNTS and self._chosen.all()
            else [self.by_ranges]
        )
        if not origins.usable or (expanded.periods > 1 and origins.size > max(2 * by_terms, _TREE_AMOUNTS)):
            stages.append(self.by_terms)
        return [*stages, self.by_origins]

    def plain_lifting(self) -> Lifting:
        """The strongest one that is quick to solve."""
        if self.by_terms not in self.stages() and self._origins.usable:
            return self._origins
        return TermLifting(self.expanded, np.ones(self.expanded.values.shape[1], dtype=bool))

    @property
    def watched(self) -> Mask:
        """The requirements that the relaxations have needed so far."""
        return self._chosen

    def watch(self, binding: Mask) -> None:
        """A large relaxation starts with these specifications, and adds those that it finds broken."""
        self._chosen |= binding[self._requirements.number]

    def by_ranges(self, deadline: float) -> Vector | None:
        """The flows alone, with each pool as favourable to each specification as its ingredients allow."""
        lifting = TermLifting(self.expanded, np.zeros(self.expanded.values.shape[1], dtype=bool))
        return self._flows(self._solve(lifting.program(np.arange(self._chosen.size)), deadline))

    def by_terms(self, deadline: float) -> Vector | None:
        def lifted() -> tuple[Lifting, Program]:
            terms = np.zeros(self.expanded.values.shape[1], dtype=bool)
            terms[self._requirements.rows.terms[self._chosen]] = True
            lifting = TermLifting(self.expanded, terms)
            return lifting, lifting.program(np.flatnonzero(self._chosen))

        return self._adding_rows(lifted, deadline)

    def by_origins(self, deadline: float) -> Vector | None:
        origins = self._origins
        if not origins.usable:
            origins = OriginLifting(self.expanded, True, _MOST_MERGED_AMOUNTS)
        if not origins.usable:
            return None
        # On a long horizon the envelopes make the program ten times slower, so they come last.
        build = origins.program_with_envelopes if self.expanded.periods == 1 else origins.program
        return self._adding_rows(lambda: (origins, build(np.flatnonzero(self._chosen))), deadline)

    def plant_tree(self) -> None:
        """After the stages, if the network is small enough."""
        expanded = self.expanded
        if not (self._chosen.all() and expanded.varied.any()) or self.infeasible:
            return
        lifting: Lifting = self._origins
        if not self._origins.usable or lifting.size > _TREE_AMOUNTS:
            lifting = TermLifting(expanded, np.ones(expanded.values.shape[1], dtype=bool))
        if lifting.size <= _TREE_AMOUNTS and not expanded.specifications.curved.any():
            self._tree = BranchAndBound(Envelopes(lifting), self.bound)

    def by_envelopes(self, deadline: float) -> Vector | None:
        """What stands in for the tree on a long horizon."""
        if self._tree is not None or not self._origins.usable or self.expanded.periods == 1:
            return None
        return self._flows(
            self._solve(self._origins.program_with_envelopes(np.flatnonzero(self._chosen)), deadline)
        )

    def by_branching(self, incumbent: float, work: float, deadline: float) -> Vector | None:
        if self._tree is None or not self.can_branch:
            return None
        try:
            return self._tree.grow(work, incumbent, self.closing_level(incumbent), deadline)
        finally:
            self.bound = min(self.bound, max(self._tree.bound, incumbent))

    def _flows(self, x: Vector | None) -> Vector | None:
        expanded = self.expanded
        return None if x is None else np.clip(x[: expanded.tail.size], expanded.lower, expanded.upper)

    def _adding_rows(self, lifted: Callable[[], tuple[Lifting, Program]], deadline: float) -> Vector | None:
        flows, last = None, np.inf
        while True:
            lifting, program = lifted()
            if (x := self._solve(program, deadline)) is None:
                return flows
            flows, gain = self._flows(x), float(program.gain @ x)
            if self._chosen.all() or last - gain < _SMALL_PROGRESS * abs(gain):
                return flows
            added = lifting.broken(x) & ~self._chosen
            if not added.any():
                return flows
            self._chosen, last = self._chosen | added, gain

    def _rules_out(self, program: Program, deadline: float) -> bool:
        """HiGHS's word is not taken for infeasibility: on badly scaled data it can be wrong."""
        ray = conflict_multipliers(program, HighsSolver(deadline), np.arange(program.row_lower.size))
        self.bound = -np.inf if rules_out(program, ray) else self.bound
        return self.infeasible

    def _solve(self, program: Program, deadline: float) -> Vector | None:
        solver = HighsSolver(deadline, run_crossover="choose")
        dense = program.matrix.nnz > max(_DENSE_ENTRIES, _DENSE_ROW * program.row_lower.size)
        if dense and np.isfinite(program.upper[: self.expanded.tail.size]).all():
            answer = solver.solve_roughly(program, _FIRST_ORDER_STEPS)
        elif (answer := solver.solve_without_stalling(program)).ending == "unfinished":
            # As a rule the program is barely infeasible, which is far quicker to show with slacks.
            if self._rules_out(program, deadline):
                return None
            answer = HighsSolver(deadline, run_crossover="choose").solve(program)
        self.cut_short |= answer.ending == "unfinished" and time.time() >= deadline
        if answer.ending == "infeasible":
            self._rules_out(program, deadline)
        elif answer.ending == "unbounded":
            upper = program.upper.copy()
            upper[: self.expanded.reach.size] = self.expanded.reach
            return HighsSolver(deadline).solve(replace(program, upper=upper)).x
        elif np.isfinite(answer.duals).all():
            self.bound = min(self.bound, bound_from(program, answer.duals))
        return answer.x
