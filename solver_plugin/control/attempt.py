"""One strategy, run from its start to its ending."""

from dataclasses import dataclass, replace

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.control.stopwatch import Stopwatch
from solver_plugin.control.strategies import Strategy
from solver_plugin.control.supervisor import Supervisor
from solver_plugin.control.workspace import Workspace
from solver_plugin.ipm.barrier import AdaptiveBarrier, MonotoneBarrier
from solver_plugin.ipm.convergence import Convergence
from solver_plugin.ipm.curvature import descent_by_curvature
from solver_plugin.ipm.filter import LARGE_VIOLATION, Filter
from solver_plugin.ipm.iterate import Iterate, Point, Step, point_at
from solver_plugin.ipm.limited_memory import LimitedMemorySystem
from solver_plugin.ipm.line_search import LineSearch
from solver_plugin.ipm.loop import Ending, Outcome, interior_point
from solver_plugin.ipm.multipliers import with_least_squares_multipliers
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.ipm.restoration import Restoration
from solver_plugin.ipm.start import constant_bound_multipliers, first_bound_multipliers, pushed_inside
from solver_plugin.options.declarations import Options
from solver_plugin.problem import Problem
from solver_plugin.result import Multipliers
from solver_plugin.wrappers.scaling import Scaling, choose_scaling
from solver_plugin.wrappers.standard_form import LARGEST_RELAXED_SIZE, StandardForm
from solver_plugin.wrappers.subproblem import Subproblem

MOST_ESCAPES = 5
ESCAPE_MU = 1e-5
REFUTING_GAIN = 1e-3  # of the objective: more than a violation within the tolerance can buy
SOLVED = (Ending.OPTIMAL, Ending.ACCEPTABLE)


@dataclass
class Setting:
    """What the attempts of one solve share."""

    model: Problem
    options: Options
    scaling: Scaling | None
    supervisor: Supervisor
    workspace: Workspace
    stopwatch: Stopwatch


def pushes(options: Options, warm: bool) -> tuple[float, float]:
    if warm:
        return options.warm_start_bound_push, options.warm_start_bound_frac
    return options.bound_push, options.bound_frac


class Attempt:
    def __init__(
        self, setting: Setting, strategy: Strategy, problem: Subproblem, x: Vector, nearby: Vector
    ) -> None:
        self.strategy, self._setting, self._x = strategy, setting, x
        self._supervisor, options = setting.supervisor, setting.options
        self._options = options if strategy.scaled else replace(options, nlp_scaling_method="none")
        self.exact = options.hessian_approximation == "exact"
        scaling = choose_scaling(problem, x, nearby, self._options, setting.scaling)
        relaxation = min(options.bound_relax_factor, 0.1 * options.constr_viol_tol / LARGEST_RELAXED_SIZE)
        self.form = StandardForm(problem, scaling, relaxation, self.exact)
        if not self.exact:
            self.form.find_nonlinear_variables(x, nearby)
        self.newton = self._newton_system(self.form)
        self.witness: Iterate | None = None
        self._method, self._mind_feasibility = "", False

    def run(self, multipliers: Multipliers | None, patience: float, mind_feasibility: bool) -> Outcome:
        """`patience` is the number of steps without progress after which the attempt gives up."""
        self._mind_feasibility = mind_feasibility
        start = self._first_iterate(multipliers)
        if not (start.point.defined() and start.defined()):
            return Outcome(Ending.NO_STEP, start)
        outcome = self._iterate_from(start, self._options.mu_init, patience, self.strategy.feasibility_first)
        for _ in range(MOST_ESCAPES if self.exact else 0):
            if (
                outcome.ending not in SOLVED
                or (lower := self._past_saddle(outcome.iterate, patience)) is None
            ):
                break
            outcome = lower
        return outcome

    def _first_iterate(self, multipliers: Multipliers | None) -> Iterate:
        form, options = self.form, self._options
        x = form.with_slacks(self._x)
        slacks = slice(form.count, None)
        push = pushes(options, multipliers is not None)
        x[slacks] = pushed_inside(x[slacks], form.lower[slacks], form.upper[slacks], *push)
        point = point_at(form, x)
        if multipliers is not None:
            y, z = form.own_multipliers(multipliers)
            z = np.fmax(z, options.warm_start_mult_bound_push) * constant_bound_multipliers(point, 1.0)
            return Iterate(form, point, np.nan_to_num(y), z)
        if options.bound_mult_init_method == "mu-based":
            z = options.mu_init / point.gaps
        else:
            z = first_bound_multipliers(point, options.bound_mult_init_val)
        start = Iterate(form, point, np.zeros_like(point.constraints), z)
        return with_least_squares_multipliers(start, self.newton) if start.defined() else start

    def _iterate_from(
        self, start: Iterate, mu: float, patience: float, restore_first: bool = False
    ) -> Outcome:
        options = self._options
        convergence = Convergence(self.newton, self.form.units, options, patience, self._mind_feasibility)
        filter_ = Filter(start.point.violation, 1.0 if self.strategy.cautious else LARGE_VIOLATION)
        restoration = Restoration(
            self.newton,
            filter_,
            self._newton_system,
            self._report_restoration,
            options,
            self.strategy.least_squares,
        )
        if restore_first and start.primal_error > options.acceptable_tol:
            restored = restoration(start, mu, to_feasibility=True)
            if isinstance(restored, Outcome):
                return restored
            start = restored.iterate
            filter_.restart(start.point.violation)
        floor = convergence.mu_floor()
        if not start.bound_count:
            barrier = MonotoneBarrier(floor, floor, least=floor)
        elif options.mu_target:
            barrier = MonotoneBarrier(max(mu, options.mu_target), options.mu_target, least=options.mu_target)
        else:
            barrier = (AdaptiveBarrier if self.strategy.adaptive else MonotoneBarrier)(mu, floor)

        def review(step: Step, mu: float, shift: float) -> Outcome | None:
            self._announce_method()
            self._supervisor.record(self.form, step, mu, shift)
            outcome = convergence.review(step)
            self.witness = convergence.witness or self.witness
            if outcome is None:
                self._supervisor.permit_iteration()
            return outcome

        line_search = LineSearch(self.newton, filter_, options)
        outcome = interior_point(start, self.newton, barrier, line_search, review, restoration)
        if outcome.ending not in (*SOLVED, Ending.DIVERGING) and convergence.acceptable:
            return Outcome(Ending.ACCEPTABLE, convergence.acceptable)
        return outcome

    def _past_saddle(self, stationary: Iterate, patience: float) -> Outcome | None:
        """Where the iterations lead from beside a stationary point that is no minimum, if that is lower."""
        point = descent_by_curvature(stationary, self.newton)
        if point is None:
            return None
        self._supervisor.log.note("This point is a saddle or a maximum: leaving it along negative curvature.")
        start = Iterate(self.form, point, stationary.y, np.maximum(stationary.z, ESCAPE_MU / point.gaps))
        outcome = self._iterate_from(start, ESCAPE_MU, patience)
        # A lower feasible point refutes the stationary one, even if the run that found it came to nothing.
        reached = outcome.iterate if outcome.ending in (*SOLVED, Ending.DIVERGING) else self.witness
        level = stationary.point.objective
        margin = 0.0 if reached is outcome.iterate else REFUTING_GAIN * max(1.0, abs(level))
        return outcome if reached is not None and reached.point.objective < level - margin else None

    def _newton_system(self, problem: EqualityProblem) -> NewtonSystem:
        setting = self._setting
        solver = setting.stopwatch.timed("ordering", setting.workspace.solver)(problem, self._options)
        solver = setting.stopwatch.watching(
            solver,
            set_matrix="assembly",
            factorize="factorization",
            factorize_reflected="factorization",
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
