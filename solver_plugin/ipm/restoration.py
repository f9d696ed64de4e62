"""The restoration phase (section 3.3): the same loop, run on the problem of lowering the violation."""

from collections.abc import Callable

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.barrier import MonotoneBarrier, boundary_fraction
from solver_plugin.ipm.bound_kernels import fraction_to_boundary
from solver_plugin.ipm.filter import Filter
from solver_plugin.ipm.iterate import Iterate, Point, Step, StepKind, point_at
from solver_plugin.ipm.line_search import LineSearch
from solver_plugin.ipm.loop import Ending, Outcome, interior_point
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.protocol import ElasticProblem, EqualityProblem
from solver_plugin.ipm.residual_kernels import norms
from solver_plugin.ipm.start import constant_bound_multipliers
from solver_plugin.options.declarations import Options

REQUIRED_REDUCTION = 0.9  # kappa_resto
LARGE_BOUND_MULTIPLIER = 1e3  # Ipopt's bound_mult_reset_threshold
VIOLATION_CEILING = 1e8  # Ipopt's resto.theta_max_fact
MOST_RESTARTS = 3
PATIENCE = 150  # steps without a gain of 1% in the violation
NEARLY_FEASIBLE = 100.0  # times the tolerance: below this, a violation is no evidence of infeasibility

Report = Callable[[Step, Point, float, float], None]  # a step, its point in the outer problem, mu, the shift


class Restoration:
    """Finds a point that the outer filter accepts, or shows that the violation is at a local minimum."""

    def __init__(
        self,
        outer: NewtonSystem,
        outer_filter: Filter,
        newton_for: Callable[[EqualityProblem], NewtonSystem],
        report: Report,
        options: Options,
        elastic: Callable[[], ElasticProblem],
    ) -> None:
        self._outer, self._filter, self._newton_for = outer, outer_filter, newton_for
        self._report, self._options, self._elastic = report, options, elastic

    def __call__(self, stuck: Iterate, mu: float, to_feasibility: bool = False) -> Step | Outcome:
        if stuck.primal_error <= 1e-2 * self._options.tol:
            return Outcome(Ending.NO_STEP, stuck)
        self._filter.add_point(stuck.point, mu)
        self._stuck, self._mu = stuck, mu
        self._target = self._options.tol if to_feasibility else REQUIRED_REDUCTION * stuck.point.violation
        self._least_violation, self._idle_steps, self._restarts = stuck.point.violation, 0, 0
        ending, last = self._minimize_violation(stuck, mu)
        point = self._outer_point(last)
        if ending is not Ending.RESTORED:
            penalty = self._problem.penalty
            reached = Iterate(
                self._outer.problem, point, last.y / penalty, last.z[:, : point.x.size] / penalty
            )
            if reached.primal_error > NEARLY_FEASIBLE * self._options.tol:
                return Outcome(ending if ending is Ending.INFEASIBLE else Ending.RESTORATION_FAILED, reached)
            lower = point.violation < REQUIRED_REDUCTION * stuck.point.violation
            if not (lower and point.defined() and reached.defined()):
                return Outcome(Ending.RESTORATION_FAILED, stuck)
            self._filter.clear()  # feasible, and only the filter is in the way
        return Step(self._resume(point), StepKind.RESTORED, 1.0, 1.0, norms(point.x - stuck.point.x)[1], 1)

    def _minimize_violation(self, stuck: Iterate, outer_mu: float) -> Outcome:
        problem = self._problem = self._elastic()
        largest = norms(stuck.point.constraints)[1]
        mu = max(outer_mu, largest)
        problem.anchor(stuck.point.x, largest, mu)
        start = self._with_best_elastics(
            stuck.point, np.zeros_like(stuck.y), np.minimum(stuck.z, problem.penalty), mu
        )
        newton = self._newton_for(problem)
        self._inner_search = LineSearch(
            newton, Filter(start.point.violation, VIOLATION_CEILING), self._options.max_soc
        )
        barrier = MonotoneBarrier(mu, self._options.tol / 11)
        return interior_point(start, newton, barrier, self._inner_search, self._review, self._restart)

    def _with_best_elastics(self, point: Point, y: Vector, z: Vector, mu: float) -> Iterate:
        elastic = self._problem.best_elastics(point.constraints, mu)
        gaps = np.hstack([point.gaps, [elastic, np.full(elastic.size, np.inf)]])
        z = np.hstack([z, [mu / elastic, np.zeros(elastic.size)]])
        return Iterate(self._problem, point_at(self._problem, np.concatenate([point.x, elastic]), gaps), y, z)

    def _restart(self, iterate: Iterate, mu: float) -> Step | Outcome:
        """Restoration within restoration is a closed form: p and n can take up any violation."""
        self._restarts += 1
        if self._restarts > MOST_RESTARTS:
            nearly_optimal = iterate.error() <= 1e-4
            return Outcome(Ending.INFEASIBLE if nearly_optimal else Ending.RESTORATION_FAILED, iterate)
        self._inner_search.filter.clear()
        point = self._outer_point(iterate)
        return Step(
            self._with_best_elastics(point, iterate.y, iterate.z[:, : point.x.size], mu), StepKind.RESTORED
        )

    def _review(self, step: Step, mu: float, shift: float) -> Outcome | None:
        iterate = step.iterate
        point = self._outer_point(iterate)
        if step.kind is not StepKind.START and self._restored(point):
            return Outcome(Ending.RESTORED, iterate)
        self._report(step, point, mu, shift)
        self._idle_steps += 1
        if point.violation < 0.99 * self._least_violation:
            self._least_violation, self._idle_steps = point.violation, 0
        converged = iterate.error() <= self._options.tol * (1.0 if self._idle_steps else 1e-3)
        if converged or (self._idle_steps > 30 and iterate.error() <= self._options.acceptable_tol):
            return Outcome(Ending.INFEASIBLE, iterate)
        return Outcome(Ending.STALLED, iterate) if self._idle_steps > PATIENCE else None

    def _restored(self, point: Point) -> bool:
        return (
            point.defined()
            and point.violation <= self._target
            and self._filter.admits(point.violation, point.merit(self._mu))
            and Iterate(self._outer.problem, point, self._stuck.y, self._stuck.z).defined()
        )

    def _outer_point(self, iterate: Iterate) -> Point:
        count = self._outer.problem.lower.size
        return point_at(self._outer.problem, iterate.point.x[:count], iterate.point.gaps[:, :count].copy())

    def _resume(self, point: Point) -> Iterate:
        """The bound multipliers move as if the whole phase had been one Newton step."""
        self._outer.forget()
        stuck, step = self._stuck, point.x - self._stuck.point.x
        z_step = (self._mu - stuck.z * np.array([step, -step])) / stuck.point.gaps - stuck.z
        size = fraction_to_boundary(stuck.point.gaps, stuck.z, step, z_step, boundary_fraction(self._mu))[1]
        z = stuck.z + size * z_step
        if not z.max(initial=0.0) <= LARGE_BOUND_MULTIPLIER:
            z = constant_bound_multipliers(point, 1.0)
        return Iterate(self._outer.problem, point, np.zeros_like(stuck.y), z)
