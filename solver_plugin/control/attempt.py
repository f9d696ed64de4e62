"""One strategy with one set of sizes, run from its start to its ending."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.control.stopwatch import Stopwatch
from solver_plugin.control.strategies import Strategy
from solver_plugin.control.supervisor import Supervisor
from solver_plugin.control.verdict import FLOOR_SHARE, Verdict, Watches, meets_rows
from solver_plugin.equations.root import Referee, RootSearch
from solver_plugin.ipm.barrier import AdaptiveBarrier, MonotoneBarrier
from solver_plugin.ipm.curvature import lower_neighbour
from solver_plugin.ipm.filter import LARGE_VIOLATION, Filter
from solver_plugin.ipm.iterate import Iterate, Point, Step, point_at
from solver_plugin.ipm.limited_memory import LimitedMemorySystem
from solver_plugin.ipm.line_search import LineSearch
from solver_plugin.ipm.loop import Ending, Outcome, interior_point
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.ipm.residual_kernels import norms
from solver_plugin.ipm.restoration import Restoration
from solver_plugin.ipm.start import constant_bound_multipliers, first_bound_multipliers, pushed_inside
from solver_plugin.ipm.tuning import LEAST_PATIENCE
from solver_plugin.options.declarations import Options
from solver_plugin.problem import Problem, Scaling
from solver_plugin.scaling.start import Start
from solver_plugin.workspace import Workspace
from solver_plugin.wrappers.restoration import RestorationProblem
from solver_plugin.wrappers.standard_form import StandardForm
from solver_plugin.wrappers.subproblem import Subproblem

MOST_ESCAPES = 5
ESCAPE_MU = 1e-5
REFUTING_GAIN = 1e-3  # of the objective: more than a violation within the tolerance can buy
WIDENING_SHARE = 0.01  # of constr_viol_tol
SOLVED = (Ending.OPTIMAL, Ending.ACCEPTABLE)


@dataclass
class Context:
    """What the attempts of one solve share."""

    model: Problem
    options: Options
    scaling: Scaling | None
    supervisor: Supervisor
    workspace: Workspace
    stopwatch: Stopwatch


class Attempt:
    def __init__(
        self, context: Context, strategy: Strategy, problem: Subproblem, start: Start, rows: Mask
    ) -> None:
        """`rows` are those of the start's scaling that the problem has."""
        self.strategy, self.start, self._context = strategy, start, context
        self._supervisor, self._options = context.supervisor, context.options
        self.exact = self._options.hessian_approximation == "exact"
        scaling = start.scaling._replace(constraints=start.scaling.constraints[rows])
        most = WIDENING_SHARE * self._options.constr_viol_tol * scaling.constraints
        self.form = StandardForm(
            problem, scaling, np.minimum(self._options.bound_relax_factor, most), self.exact
        )
        self.form.noise = start.noise[rows] * scaling.constraints
        if not self.exact:
            self.form.find_nonlinear_variables(start.x, start.nearby)
        pushes = start.entry.push, start.entry.fraction
        self._pushed = pushed_inside(
            self.form.with_slacks(start.x), self.form.lower, self.form.upper, *pushes
        )
        self.witness: Iterate | None = None  # of feasibility
        self.wanted_moves: Vector | None = None  # where the steps were jammed, in scaled units
        self._method = ""

    @cached_property
    def newton(self) -> NewtonSystem:
        return self._newton_system(self.form)

    def find_root(self, given: Vector | None) -> tuple[Iterate | None, RootSearch]:
        """By Newton's method alone, from the start as it was given."""
        form, supervisor, options = self.form, self._supervisor, self._options
        form.drop_widening()
        referee = Referee(
            lambda iterate: meets_rows(form, iterate, options.tol, options.constr_viol_tol),
            lambda iterate: (
                norms(iterate.point.constraints / form.scaling.constraints)[1]
                <= max(options.acceptable_constr_viol_tol, options.constr_viol_tol)
            ),
            lambda step: supervisor.record(form, step, FLOOR_SHARE * options.tol, 0.0),
            supervisor.permit_iteration,
            supervisor.check_limits,
            supervisor.log.note,
        )
        factors = np.append(form.scaling.variables, form.scaling.constraints[form.inequalities])
        relaxation = max(options.bound_relax_factor, min(options.tol, 1e-8)) * factors
        search = RootSearch(form, lambda: self.newton.solver, referee, options.tol, relaxation)
        return search.find(None if given is None else form.within_bounds(given), self._pushed), search

    def run(self, watches: Watches) -> Outcome:
        self._watches, first = watches, self._first_iterate()
        if not (first.point.defined() and first.defined()):
            return Outcome(Ending.NO_STEP, first)
        outcome = self._iterate_from(first, self.start.entry.mu, watches, self.strategy.feasibility_first)
        for _ in range(MOST_ESCAPES if self.exact else 0):
            if outcome.ending not in SOLVED or (lower := self._past_saddle(outcome.iterate)) is None:
                break
            outcome = lower
        return outcome

    def _first_iterate(self) -> Iterate:
        form, options, entry = self.form, self._options, self.start.entry
        point = point_at(form, self._pushed)
        if entry.multipliers is not None:
            y, z = form.own_multipliers(entry.multipliers)
            z = np.fmax(z, entry.least_multiplier) * constant_bound_multipliers(point, 1.0)
            return Iterate(form, point, np.nan_to_num(y), z)
        mu_based = options.bound_mult_init_method == "mu-based"
        z = entry.mu / point.gaps if mu_based else first_bound_multipliers(point, options.bound_mult_init_val)
        return Iterate(form, point, np.zeros_like(point.constraints), z)

    def _iterate_from(
        self, start: Iterate, mu: float, watches: Watches, restore_first: bool = False
    ) -> Outcome:
        options = self._options
        verdict = Verdict(self.form, self.newton, options, watches)
        filter_ = Filter(start.point.violation, 1.0 if self.strategy.cautious else LARGE_VIOLATION)
        restoration = Restoration(
            self.newton,
            filter_,
            self._newton_system,
            self._report_restoration,
            options,
            lambda: RestorationProblem(self.form, self.strategy.least_squares),
        )
        if restore_first and start.primal_error > options.acceptable_tol:
            restored = restoration(start, mu, to_feasibility=True)
            if isinstance(restored, Outcome):
                return restored
            start = restored.iterate
            filter_.restart(start.point.violation)
        floor, target = verdict.mu_floor, verdict.mu_target
        if not start.bound_count:
            barrier = MonotoneBarrier(floor, floor, least=floor)
        elif target:
            barrier = MonotoneBarrier(max(mu, target), target, least=target)
        else:
            barrier = (AdaptiveBarrier if self.strategy.adaptive else MonotoneBarrier)(mu, floor)

        def review(step: Step, mu: float, shift: float) -> Outcome | None:
            self._announce_method()
            self._supervisor.record(self.form, step, mu, shift)
            outcome = verdict.review(step)
            if outcome is None:
                barrier.lower_floor(verdict.mu_floor)
                self._supervisor.permit_iteration()
            return outcome

        try:
            line_search = LineSearch(self.newton, filter_, options.max_soc)
            outcome = interior_point(start, self.newton, barrier, line_search, review, restoration)
        finally:
            self.wanted_moves = verdict.misfit.wanted_moves
            seen = verdict.nearly_feasible
            if seen and meets_rows(
                self.form, seen, verdict.loose_tolerance, options.acceptable_constr_viol_tol
            ):
                self.witness = seen
        if outcome.ending not in (*SOLVED, Ending.DIVERGING) and verdict.acceptable:
            return Outcome(Ending.ACCEPTABLE, verdict.acceptable)
        return outcome

    def _past_saddle(self, stationary: Iterate) -> Outcome | None:
        """Where the iterations lead from beside a stationary point that is no minimum, if that is lower."""
        point = lower_neighbour(stationary, self.newton)
        if point is None:
            return None
        self._supervisor.log.note("This point is stationary, but no minimum: going on from a lower one.")
        start = Iterate(self.form, point, stationary.y, np.maximum(stationary.z, ESCAPE_MU / point.gaps))
        watches = self._watches._replace(patience=min(self._watches.patience, LEAST_PATIENCE))
        outcome, level = self._iterate_from(start, ESCAPE_MU, watches), stationary.point.objective
        if outcome.ending in (*SOLVED, Ending.DIVERGING):
            return outcome if outcome.iterate.point.objective < level else None
        # A lower feasible point refutes the stationary one, even if the run that found it came to nothing.
        seen, options = self.witness, self._options
        lower = seen and seen.point.objective < level - REFUTING_GAIN * max(1.0, abs(level))
        return (
            outcome
            if seen and lower and meets_rows(self.form, seen, options.tol, options.constr_viol_tol)
            else None
        )

    def _newton_system(self, problem: EqualityProblem) -> NewtonSystem:
        context = self._context
        solver = context.stopwatch.timed("ordering", context.workspace.solver)(problem, self._options)
        solver = context.stopwatch.watching(
            solver,
            set_matrix="assembly",
            factorize="factorization",
            solve="solves",
        )
        if self.exact:
            return NewtonSystem(problem, solver, self._supervisor.check_limits)
        history = self._options.limited_memory_max_history
        return LimitedMemorySystem(problem, solver, self._supervisor.check_limits, history)

    def _report_restoration(self, step: Step, point: Point, mu: float, shift: float) -> None:
        self._supervisor.record(self.form, step, mu, shift, point)
        self._supervisor.permit_iteration()

    def _announce_method(self) -> None:
        if self._supervisor.log.detailed and self.newton.solver.description != self._method:
            self._method = self.newton.solver.description
            self._supervisor.log.note(f"Newton step: {self._method}")
