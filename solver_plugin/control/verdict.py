"""When a run has converged, or should end without: the stopping test, Ipopt's further options, the watches."""

import math

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Iterate, Step, StepKind
from solver_plugin.ipm.loop import Ending, Outcome
from solver_plugin.ipm.newton import NewtonSystem
from solver_plugin.ipm.optimality import ALLOWANCE, own_errors
from solver_plugin.ipm.progress import DivergenceWatch, StallWatch
from solver_plugin.ipm.residual_kernels import ROUND_OFF, norms
from solver_plugin.ipm.tuning import TUNING
from solver_plugin.options.declarations import Options
from solver_plugin.scaling.review import own_rows, own_sizes
from solver_plugin.wrappers.standard_form import StandardForm

EXCUSABLE = 1e-4  # of the net terms of the Lagrangian's gradient: round-off excuses no more
UNRESOLVED = 1e-13  # in scaled units: an unscaled option cannot ask for less
MISFIT_STEPS = 4  # that pass the scaled test and are far from passing their own
import os

DEBUG = os.environ.get("DBG")


def meets_rows(form: StandardForm, iterate: Iterate, tolerance: float, unscaled_tolerance: float) -> bool:
    if iterate.primal_error > tolerance:
        return False
    misses = _misses(form, iterate)
    return (
        _unscaled(misses, form.scaling.constraints) <= unscaled_tolerance
        and norms(misses / own_rows(form, iterate))[1] <= ALLOWANCE * tolerance
    )


def _misses(form: StandardForm, iterate: Iterate) -> Vector:
    return np.maximum(
        form.misses(iterate.point.x, iterate.point.constraints)
        - ROUND_OFF * iterate.row_terms
        - form.token_terms(iterate.jacobian),
        0.0,
    )


def _unscaled(residuals: Vector, factors: Vector) -> float:
    return norms(np.maximum(residuals - UNRESOLVED, 0.0) / factors)[1]


class Verdict:
    """Reviews each iterate of one run."""

    def __init__(
        self,
        form: StandardForm,
        newton: NewtonSystem,
        options: Options,
        patience: float,
        mind_feasibility: bool,
        may_rescale: bool,
    ) -> None:
        """With `mind_feasibility`, a run that gets far out before it has been feasible ends there."""
        self.acceptable: Iterate | None = None  # the best one so far
        self.nearly_feasible: Iterate | None = None  # and near enough for that to be no round-off
        self._form, self._newton, self._options = form, newton, options
        self._mind_feasibility, self._may_rescale = mind_feasibility, may_rescale
        self._unit = abs(form.scaling.objective)
        self.mu_target = options.mu_target * self._unit
        # Low enough that a solution of the barrier problem passes the test, as a rule (equation 7).
        self.mu_floor = min(options.tol, max(options.compl_inf_tol * self._unit, UNRESOLVED)) / 11
        self._loose_tolerance = max(options.tol, options.acceptable_tol)
        self._divergence = DivergenceWatch(options.diverging_iterates_tol)
        self._stall = StallWatch(patience, options.acceptable_tol)
        self._acceptable_steps, self._acceptable_error, self._objective = 0, math.inf, 0.0
        self._misfit_steps, self._own_error = 0, 0.0

    def review(self, step: Step) -> Outcome | None:
        iterate, size = step.iterate, norms(step.iterate.point.x)[1]
        strict = loose = math.inf
        if self._divergence.is_near(size) and iterate.primal_error <= self._loose_tolerance:
            self.nearly_feasible = iterate
        if iterate.primal_error <= self._loose_tolerance:
            if not (iterate.gradient.any() or self.mu_target) and meets_rows(
                self._form, iterate, self._options.tol, self._options.constr_viol_tol
            ):
                # Nothing pulls on this point, so zero multipliers are exact, even where no others exist.
                return Outcome(
                    Ending.OPTIMAL, iterate.with_multipliers(self._form, 0 * iterate.y, 0 * iterate.z)
                )
            strict, loose = self._errors(step)
        if strict <= self._options.tol:
            return Outcome(Ending.OPTIMAL, iterate)
        if self._long_acceptable(iterate, loose, strict) and self.acceptable:
            return Outcome(Ending.ACCEPTABLE, self.acceptable)
        if self._misfit_steps >= MISFIT_STEPS and self._may_rescale:
            return Outcome(Ending.MISSCALED, iterate)
        if self._divergence.diverging(iterate, size, self._mind_feasibility and self.nearly_feasible is None):
            return Outcome(Ending.DIVERGING, iterate)
        return Outcome(Ending.STALLED, iterate) if self._stall.stalled(step) else None

    def _errors(self, step: Step) -> tuple[float, float]:
        """The errors to hold against `tol` and against `acceptable_tol`."""
        options, form, iterate = self._options, self._form, step.iterate
        product = iterate.product_error(self.mu_target)
        if product / iterate.product_scale > 100 * self._loose_tolerance:
            return math.inf, math.inf
        noise = ROUND_OFF * (
            iterate.column_terms + self._newton.curvature_terms(iterate, np.abs(iterate.point.x))
        )
        net = max(1.0, norms(iterate.gradient)[1], norms(iterate.lagrangian - iterate.gradient)[1])
        residuals = np.maximum(np.abs(iterate.stationarity) - np.minimum(noise, EXCUSABLE * net), 0.0)
        dual = norms(residuals / np.minimum(np.maximum(iterate.column_terms / 10, iterate.dual_scale), ALLOWANCE * net))[1]
        scaled = max(iterate.primal_error, dual, product / iterate.product_scale)
        if scaled > 100 * self._loose_tolerance:
            return math.inf, math.inf
        misses = _misses(form, iterate)
        sizes = own_sizes(form, self._newton, iterate)
        own = own_errors(iterate, sizes, misses, residuals, self.mu_target)
        if DEBUG:
            print(
                "   scaled %.1e rows %.1e cols %.1e(%d) prod %.1e(%d) overall %.1e  F %.1e"
                % (
                    scaled,
                    norms(own.rows)[1],
                    own.columns.max(),
                    own.columns.argmax(),
                    own.products.max(),
                    own.products.argmax(),
                    own.overall,
                    sizes.objective,
                )
            )
        if (excess := max(norms(own.products)[1], own.overall_product) / options.tol) > 1.0:
            self.mu_floor = min(
                self.mu_floor, max(iterate.greatest_product / excess / 11, 1e-4 * iterate.mean_product)
            )
        if max(scaled, own.loose()) <= self._loose_tolerance and residuals.any() and TUNING.decrement:
            # Where the matrix is nearly singular, a small residual can stand for a long way still to go.
            ahead = math.inf
            if step.kind not in (StepKind.START, StepKind.RESTORED):
                signed = np.copysign(residuals, iterate.stationarity)
                move = self._newton.solve(np.append(signed, np.zeros_like(misses)), refine=False)[
                    : signed.size
                ]
                gain = abs(float(signed @ move)) / max(
                    min(abs(iterate.point.objective), sizes.objective), 1e-8 * sizes.objective
                )
                ahead = min(gain, norms(move / sizes.variables)[1] / ALLOWANCE)
            own = own._replace(overall=max(own.overall, ahead))
        misfit = scaled <= options.tol and own.loose() > max(self._loose_tolerance, 0.7 * self._own_error)
        self._misfit_steps, self._own_error = self._misfit_steps + misfit, own.loose()
        unscaled = (
            _unscaled(misses, form.scaling.constraints),
            _unscaled(residuals[: form.count], self._unit / form.scaling.variables),
            max(product - UNRESOLVED * iterate.product_scale, 0.0) / self._unit,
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

    def _long_acceptable(self, iterate: Iterate, loose: float, strict: float) -> bool:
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
