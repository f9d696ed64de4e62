"""When a run has converged, or should end without: the stopping test, Ipopt's options, and the watches."""

import math
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Iterate, Step, StepKind
from solver_plugin.ipm.loop import Ending, Outcome
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.optimality import ALLOWANCE, COARSE, Errors, error_ahead, own_errors, stationarity
from solver_plugin.ipm.progress import DivergenceWatch, MisfitWatch, StallWatch
from solver_plugin.ipm.refit import with_fitted_multipliers
from solver_plugin.ipm.residual_kernels import norms
from solver_plugin.ipm.tuning import MECHANISMS, SWINGS
from solver_plugin.options.declarations import Options
from solver_plugin.scaling.review import own_rows, own_sizes, scaled_misses
from solver_plugin.wrappers.standard_form import StandardForm

UNRESOLVED = 1e-13  # in scaled units: an unscaled option cannot ask for less
GREATEST_MU = 1e100  # the objective is lost long before; beyond, its square overflows
WIDENING_ALLOWANCE = 30.0  # an inequality may be exceeded by this many times what an equation may miss
LEAST_AIM = 1e-8  # of the mean complementarity: one step does not get further
FLOOR_SHARE = 1 / 11  # of the tolerance: a barrier problem solved at this mu passes the test (equation 7)


class Watches(NamedTuple):
    patience: float  # the steps without progress after which a run gives up
    must_stay_near: bool  # a run that gets far out before it has been feasible ends there
    may_rescale: bool


def meets_rows(form: StandardForm, iterate: Iterate, tolerance: float, unscaled_tolerance: float) -> bool:
    misses = scaled_misses(form, iterate)
    return (
        iterate.primal_error <= tolerance
        and _unscaled(misses, form.scaling.constraints) <= unscaled_tolerance
        and norms(misses / own_rows(form, iterate))[1] <= ALLOWANCE * tolerance
    )


def errors_at(form: StandardForm, newton: NewtonSystem, iterate: Iterate) -> Errors:
    sizes, misses = own_sizes(form, newton, iterate), scaled_misses(form, iterate)
    return own_errors(iterate, sizes, misses, stationarity(iterate, newton)[0], 0.0)


def _unscaled(residuals: Vector, factors: Vector) -> float:
    return norms(np.maximum(residuals - UNRESOLVED, 0.0) / factors)[1]


class Verdict:
    """Reviews each iterate of one run."""

    def __init__(self, form: StandardForm, newton: NewtonSystem, options: Options, watches: Watches) -> None:
        self.acceptable: Iterate | None = None  # the best one so far
        self.nearly_feasible: Iterate | None = None  # and near enough for that to be no round-off
        self.misfit, self._swings = MisfitWatch(), 0
        self._form, self._newton, self._options, self._watches = form, newton, options, watches
        self._unit = abs(form.scaling.objective)
        self.mu_target = min(options.mu_target * self._unit, GREATEST_MU)
        self.mu_floor = FLOOR_SHARE * min(options.tol, max(options.compl_inf_tol * self._unit, UNRESOLVED))
        self.loose_tolerance = max(options.tol, options.acceptable_tol)
        self._divergence = DivergenceWatch(options.diverging_iterates_tol)
        self._stall = StallWatch(watches.patience, options.acceptable_tol)
        self._acceptable_steps, self._acceptable_error, self._objective = 0, math.inf, 0.0

    def review(self, step: Step) -> Outcome | None:
        iterate, size, options = step.iterate, norms(step.iterate.point.x)[1], self._options
        strict = loose = math.inf
        is_near = self._divergence.is_near(size)
        if iterate.primal_error <= self.loose_tolerance:
            self.nearly_feasible = iterate if is_near else self.nearly_feasible
            unpulled = not (iterate.gradient.any() or self.mu_target)
            if unpulled and meets_rows(self._form, iterate, options.tol, options.constr_viol_tol):
                # Zero multipliers are exact here, even where no others exist.
                return Outcome(
                    Ending.OPTIMAL, iterate.with_multipliers(self._form, 0 * iterate.y, 0 * iterate.z)
                )
            strict, loose = self._errors(step)
            if loose > self.loose_tolerance and (fitted := self._refitted(step)):
                errors = self._errors(fitted)
                iterate, strict, loose = (
                    (fitted.iterate, *errors) if errors[1] < loose else (iterate, strict, loose)
                )
        if strict <= options.tol:
            return Outcome(Ending.OPTIMAL, iterate)
        if self._long_acceptable(iterate, loose) and self.acceptable:
            return Outcome(Ending.ACCEPTABLE, self.acceptable)
        if self._watches.may_rescale and self.misfit.misscaled(step):
            return Outcome(Ending.MISSCALED, iterate)
        if self._divergence.diverging(
            iterate, size, self._watches.must_stay_near and not self.nearly_feasible
        ):
            return Outcome(Ending.DIVERGING, iterate)
        return Outcome(Ending.STALLED, iterate) if self._stall.stalled(step) else None

    def _refitted(self, step: Step) -> Step | None:
        """With other multipliers, once stationarity alone has been far off for some steps."""
        iterate, limit = step.iterate, self.loose_tolerance
        swinging = iterate.greatest_product <= limit < iterate.dual_error / iterate.dual_scale / ALLOWANCE
        self._swings += swinging and iterate.y.size > 0 and MECHANISMS.refitting
        if not swinging or self._swings < SWINGS or (self._swings > 2 * SWINGS and self._swings % SWINGS):
            return None
        fitted = with_fitted_multipliers(iterate, self._newton)
        return None if fitted is None else step._replace(iterate=fitted)

    def _errors(self, step: Step) -> tuple[float, float]:
        """To hold against `tol` and `acceptable_tol`. Measured early, they let mu aim low enough."""
        options, form, iterate = self._options, self._form, step.iterate
        product = iterate.product_error(self.mu_target) / iterate.product_scale
        if product > ALLOWANCE * self.loose_tolerance:
            return math.inf, math.inf
        residuals, dual = stationarity(iterate, self._newton)
        if (scaled := max(iterate.primal_error, dual, product)) > ALLOWANCE * self.loose_tolerance:
            return math.inf, math.inf
        misses, sizes = scaled_misses(form, iterate), own_sizes(form, self._newton, iterate)
        own = own_errors(iterate, sizes, misses, residuals, self.mu_target)
        if scaled <= self.loose_tolerance and form.inequalities.size:
            worth = np.abs(iterate.y) * misses / sizes.objective / COARSE
            beyond = misses > 2 * np.abs(iterate.point.constraints)
            own.rows[beyond] /= WIDENING_ALLOWANCE
            if (np.maximum(own.rows, worth)[beyond] > options.tol).any():
                form.narrow()
        if own.products > options.tol:
            wanted = FLOOR_SHARE * iterate.greatest_product * options.tol / own.products
            self.mu_floor = min(self.mu_floor, max(wanted, LEAST_AIM * iterate.mean_product))
        if max(scaled, own.loose()) <= self.loose_tolerance and residuals.any() and MECHANISMS.look_ahead:
            factorized = step.kind not in (StepKind.START, StepKind.RESTORED)
            ahead = error_ahead(iterate, self._newton, sizes, residuals) if factorized else math.inf
            own = own._replace(objective=max(own.objective, ahead))
        self.misfit.compare(scaled <= options.tol and own.loose() > self.loose_tolerance, own.loose())
        unscaled = (
            _unscaled(misses, form.scaling.constraints),
            _unscaled(residuals[: form.count], self._unit / form.scaling.variables),
            max(product - UNRESOLVED, 0.0) * iterate.product_scale / self._unit,
        )
        strict = options.constr_viol_tol, options.dual_inf_tol, options.compl_inf_tol
        loose = (
            options.acceptable_constr_viol_tol,
            options.acceptable_dual_inf_tol,
            options.acceptable_compl_inf_tol,
        )
        return (
            max(scaled, own.strict()) if np.less_equal(unscaled, strict).all() else math.inf,
            max(scaled, own.loose()) if np.less_equal(unscaled, loose).all() else math.inf,
        )

    def _long_acceptable(self, iterate: Iterate, loose: float) -> bool:
        objective, before = iterate.point.objective, self._objective
        self._objective = objective
        change = abs(objective - before) / max(self._unit, abs(objective))  # as Ipopt defines it
        if not loose <= self._options.acceptable_tol or change > self._options.acceptable_obj_change_tol:
            self._acceptable_steps = 0
            return False
        self._acceptable_steps += 1
        if loose < self._acceptable_error:
            self.acceptable, self._acceptable_error = iterate, loose
        return 0 < self._options.acceptable_iter <= self._acceptable_steps
