"""Local search by linear programs: penalized steps in a trust region, then one side of the products fixed."""

import time

import numpy as np

from initialization.highs import Answer, HighsSolver
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import Assembly
from pooling_models.programs.linearized import (
    add_flows,
    add_mixing,
    error_cells,
    graph_at,
    hold_outlet_shares,
)
from pooling_models.programs.state import FEASIBLE_EXCESS, State, state_at
from solver_plugin.arrays import Mask, Vector

_DEVEX = 1  # steepest-edge weights would cost more to set up than a warm solve takes
_MANY_ROWS, _MANY_ROWS_PER_ARC = 1000, 2
_MANY_MIXTURES = 100
_NEAR = 0.003  # of a term's range
_NEW_ROWS = 3  # broken ones that enter at a time for each mixture: related qualities break together
_MOST_STEPS = 100
_MOST_ALTERNATIONS = 6
_LARGEST_PENALTY = 1e6
_SMALLEST_RADIUS = 1e-7
_RESERVED_STEPS = 3  # time left for turning the last point into a plan
_HOPELESS_PENALTY = 2e3
_HOPELESS_STEPS = 4
_RESTING_PENALTY = 100.0
_PENALTY_GROWTH = 1.5
_IMPATIENCE = 1.2  # late steps loosen the tolerance by this factor each, to leave steps for getting feasible


class Unbounded(Exception):
    """The profit has no maximum: an exact restriction has none, or a checked plan grows at will."""


def has_many_qualities(expanded: Expanded) -> bool:
    """If so, few of the specifications can bind, and only those near their limits enter the programs."""
    return len(expanded.specifications.limits) > max(_MANY_ROWS, _MANY_ROWS_PER_ARC * expanded.tail.size)


def is_long(expanded: Expanded) -> bool:
    """If so, a descent by linear programs can take several times as long as the interior-point method."""
    return expanded.periods > 1 and int(expanded.varied.sum()) >= _MANY_MIXTURES


class LocalSearch:
    def __init__(self, expanded: Expanded, deadline: float) -> None:
        self.expanded, self.deadline = expanded, deadline
        self._steps = HighsSolver(deadline, simplex_dual_edge_weight_strategy=_DEVEX)
        self._prices = expanded.specifications.miss_price
        self._stepped: tuple[Mask, Mask] | None = None
        self._hard = np.isinf(self._prices)
        self._watched: Mask = np.full(self._hard.size, not has_many_qualities(expanded))

    def is_feasible(self, state: State) -> bool:
        made = state.content[state.rows.node] > 0
        return not np.any(made & self._hard & (state.excess > FEASIBLE_EXCESS))

    def merit(self, state: State, penalties: Vector | float = 0.0, counted: Mask | bool = True) -> float:
        return state.gain - float(np.where(self._hard, penalties, self._prices) @ (state.misses * counted))

    def descend(self, state: State, radius: float, penalty: float, tolerance: float) -> State:
        """Penalty successive linear programming, after Zhang, Kim and Lasdon, Management Sci. 31 (1985).

        A low first penalty lets the plan pass through infeasible ground to a better basin. The steps end when
        they promise less than `tolerance` of the gain. The result may still miss a specification.
        """
        expanded, nodes = self.expanded, state.rows.node
        penalties, upper = np.full(state.content.size, float(penalty)), expanded.upper.copy()
        closable = ~expanded.is_pool & (expanded.least_content == 0)
        streak = np.zeros(penalties.size)
        for number in range(_MOST_STEPS):
            self.watch(state)
            began = time.time()
            forced = bool(np.any(state.flows[upper == 0])) or not (number or expanded.admits(state.flows))
            error_limit = radius * state.content if number or not forced else np.full(penalties.size, np.inf)
            answer, slack = self._step(state, upper, 1.0 if forced else radius, error_limit, penalties[nodes])
            if number and forced and answer.ending == "infeasible":
                upper, closable = expanded.upper, np.zeros_like(closable)
                continue
            if answer.x is None or answer.ending != "optimal":
                break
            trial = state_at(expanded, answer.x[: state.flows.size], state)
            here = self.merit(state, penalties[nodes], self._watched)
            predicted = answer.objective - here
            achieved = self.merit(trial, penalties[nodes], self._watched) - here
            if achieved > 0 and np.any((trial.misses > 0) & ~self._watched):
                state = trial
                continue
            patience = _IMPATIENCE ** max(number - _MOST_STEPS // 3, 0)
            stationary = not forced and predicted <= patience * tolerance * max(abs(here), 1.0)
            if stationary and self.is_feasible(state) and not (achieved > 0 and self.is_feasible(trial)):
                break
            left = np.bincount(nodes, slack * self._hard, penalties.size)
            streak = (streak + 1) * (left > 0.5 * np.bincount(nodes, state.misses, penalties.size))
            if achieved > 0 or forced:
                state = trial
            if stationary and self.is_feasible(state):
                break
            if self.deadline - time.time() < _RESERVED_STEPS * (time.time() - began):
                break
            stuck = left > 0
            if stationary and not stuck.any():
                radius *= 0.2  # what is missed is the steps' own error, which falls with the radius squared
            elif not forced:
                radius = min(radius * _radius_factor(achieved, predicted), 1.0)
            if radius < _SMALLEST_RADIUS or (stationary and np.any(penalties[stuck] > _LARGEST_PENALTY)):
                break
            rising = stuck & (penalties <= np.where(closable, _HOPELESS_PENALTY, _LARGEST_PENALTY))
            penalties[rising] *= 4.0 if stationary else _PENALTY_GROWTH
            # A product just off its specification costs little penalty however much is made. Give it up.
            hopeless = (streak >= _HOPELESS_STEPS) & closable & (penalties > _HOPELESS_PENALTY)
            if hopeless.any():
                worst = np.argmax(left * hopeless)
                penalties, streak = np.minimum(penalties, _RESTING_PENALTY), 0 * streak
                upper, closable[worst] = np.where(expanded.head == worst, 0.0, upper), False
        return state

    def _step(
        self, state: State, upper: Vector, flow_radius: float, error_limit: Vector, penalties: Vector
    ) -> tuple[Answer, Vector]:
        expanded, assembly, watched = self.expanded, Assembly(), self._watched
        room = flow_radius * np.maximum(expanded.reach, state.flows)
        add_flows(
            assembly, expanded, *np.clip([state.flows - room, state.flows + room], expanded.lower, upper)
        )
        graph = graph_at(expanded, state, error_limit)
        rows = add_mixing(assembly, graph, state.rows.select(watched))
        self._keep_basis(error_cells(graph, state.rows.select(watched)))
        misses = assembly.columns(
            rows.size, 0.0, np.inf, -np.where(self._hard, penalties, self._prices)[watched]
        )
        assembly.put(rows, misses, -1.0)
        answer = self._steps.solve_without_stalling(assembly.program())
        slack = np.zeros(watched.size)
        if answer.x is not None:
            slack[watched] = np.where(answer.x[misses] > 1e-9, answer.x[misses], 0.0)
        return answer, slack

    def _keep_basis(self, cells: Mask) -> None:
        """When more specifications are watched, their rows and the new errors enter the last step's basis."""
        if self._stepped is not None and not np.array_equal(self._stepped[1], self._watched):
            old = self._stepped[0][cells], self._stepped[1][self._watched]
            columns, rows = (np.ones(size, dtype=bool) for size in self.expanded.rows.shape[::-1])
            self._steps.extend_basis(
                np.concatenate([columns, *old]),
                np.concatenate([columns, ~old[0], np.zeros_like(old[1])]),
                np.concatenate([rows, *old]),
                np.concatenate([rows, np.zeros_like(old[0]), ~old[1]]),
            )
        self._stepped = cells, self._watched.copy()

    def with_one_side_fixed(self, state: State, by_outlets: Mask, penalty: float = np.inf) -> State | None:
        """The best plan in which each pool keeps its outlet shares (if in `by_outlets`) or else its means."""
        expanded, solver = self.expanded, HighsSolver(self.deadline)
        prices = np.where(self._hard, penalty, self._prices)
        exact = np.isinf(prices).all() and not expanded.specifications.curved.any()
        upper = (
            expanded.upper if exact else np.minimum(np.maximum(expanded.reach, state.flows), expanded.upper)
        )
        self.watch(state)
        while True:
            assembly = Assembly()
            add_flows(assembly, expanded, expanded.lower, upper)
            graph = graph_at(expanded, state, np.where(by_outlets, np.inf, 0.0))
            rows = add_mixing(assembly, graph, state.forgiving_rows().select(self._watched))
            hold_outlet_shares(assembly, graph, by_outlets & expanded.varied)
            priced = np.isfinite(prices[self._watched])
            misses = assembly.columns(int(priced.sum()), 0.0, np.inf, -prices[self._watched][priced])
            assembly.put(rows[priced], misses, -1.0)
            answer = solver.solve_without_stalling(assembly.program())
            if answer.ending == "unbounded" and not self._watched.all():
                self._watched[:] = True
                continue
            if answer.ending == "unbounded":
                raise Unbounded
            if answer.x is None or answer.ending != "optimal":
                return None
            found = state_at(expanded, answer.x[: state.flows.size], state)
            if not np.any((found.misses > 0) & ~self._watched):
                return found
            self.watch(found)

    def alternate(self, state: State) -> State:
        """Fix the outlet shares and the means in turn while that gains. This also mends a missed limit."""
        by_outlets, idle = self.expanded.is_pool, 0
        for _ in range(_MOST_ALTERNATIONS):
            found = self.with_one_side_fixed(state, by_outlets)
            level = self.merit(state) if self.is_feasible(state) else -np.inf
            idle += 1
            # A tie is taken too: the vertex of an exact program has rounder numbers than the steps leave.
            if (
                found is not None
                and self.is_feasible(found)
                and self.merit(found) >= level - 1e-10 * abs(level)
            ):
                idle = 1 if self.merit(found) - level > 1e-6 * abs(self.merit(found)) else idle
                state = found
            if idle == 2:
                break
            by_outlets = ~by_outlets
        return state

    def watch(self, state: State) -> Mask:
        """The specifications that matter near this state."""
        new = np.flatnonzero((state.excess > -_NEAR) & (state.content[state.rows.node] > 0) & ~self._watched)
        new = new[np.lexsort((-state.excess[new], state.rows.node[new]))]
        nodes = state.rows.node[new]
        rank = np.arange(new.size) - np.searchsorted(nodes, nodes)
        self._watched[new[(rank < _NEW_ROWS) | (state.excess[new] <= FEASIBLE_EXCESS)]] = True
        return self._watched


def _radius_factor(achieved: float, predicted: float) -> float:
    if achieved <= 0:
        return 0.4
    return 0.6 if achieved < 0.25 * predicted else 2.0 if achieved > 0.75 * predicted else 1.0
