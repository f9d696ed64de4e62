"""A model as the interior-point loop takes it: scaled, minimized, and with a slack for each inequality."""

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.ipm.tuning import NARROWING
from solver_plugin.problem import Scaling
from solver_plugin.result import Multipliers
from solver_plugin.wrappers.patterns import with_row_tails
from solver_plugin.wrappers.subproblem import Subproblem


class StandardForm:
    """Minimize s f(x) subject to r g(x) - slack = 0 on inequalities and r (g(x) - limit) = 0 on equations.

    The limits of inequalities are widened, so that two that meet leave an interior, and narrowed again if
    that matters. The bounds of variables never are: the model may be undefined beyond them.
    """

    def __init__(self, inner: Subproblem, scaling: Scaling, widening: Vector, exact_hessian: bool) -> None:
        """`widening` is the most for each row, in scaled units."""
        self.inner, self.scaling = inner, scaling
        self.count = inner.variables.size
        inequality = ~equation_rows(inner.constraint_lower, inner.constraint_upper)
        self.inequalities = np.flatnonzero(inequality)
        self._offsets = np.where(inequality, 0.0, inner.constraint_lower)
        limits = np.array([inner.constraint_lower[inequality], inner.constraint_upper[inequality]])
        self._limits = limits * scaling.constraints[inequality]
        self.lower = np.append(inner.variable_lower * scaling.variables, self._limits[0])
        self.upper = np.append(inner.variable_upper * scaling.variables, self._limits[1])
        self.own_lower, self.own_upper = self.lower.copy(), self.upper.copy()  # not widened
        self.noise = np.zeros(inequality.size)  # for the caller to set
        self._widening = np.zeros(self.inequalities.size)
        least = np.abs(self._limits).min(axis=0)  # a small limit is widened in proportion
        widening = widening[inequality] * np.where(least > 0.0, np.minimum(least, 1.0), 1.0)
        self._widen(widening)
        self._is_too_wide = False

        jacobian = inner.jacobian_pattern
        hessian = inner.hessian_pattern if exact_hessian else Pattern.empty()
        self.jacobian_pattern, self._jacobian_places = with_row_tails(jacobian, inequality.astype(np.int64))
        self._jacobian_scales = scaling.constraints[jacobian.rows()] / scaling.variables[jacobian.columns]
        self._gradient_scales = scaling.objective / scaling.variables
        hessian_rows = hessian.rows()
        self._hessian_scales = 1.0 / (scaling.variables[hessian_rows] * scaling.variables[hessian.columns])
        self.nonlinear_variables = np.arange(self.lower.size) < self.count
        self.hessian_pattern = hessian.padded(self.lower.size)

    def find_nonlinear_variables(self, x: Vector, other: Vector) -> None:
        """Narrow them down to those with a derivative that differs between two points of the subproblem."""
        inner = self.inner
        changed = inner.gradient(x) != inner.gradient(other)
        changed[inner.jacobian_pattern.columns[inner.jacobian(x) != inner.jacobian(other)]] = True
        if (x != other).all():
            self.nonlinear_variables[: self.count] = changed

    def narrow(self) -> None:
        """Before the next step, since the widening has come to matter."""
        self._is_too_wide = True

    def drop_widening(self) -> None:
        """For a method that needs no interior."""
        self._widen(np.zeros_like(self._widening))

    def follow_barrier(self, mu: float, x: Vector) -> Vector | None:
        if not self._is_too_wide:
            return None
        self._is_too_wide, slacks = False, x[self.count :]
        at_lower = slacks - self.lower[self.count :] < self.upper[self.count :] - slacks
        change = self._widen(NARROWING * self._widening)
        return np.append(x[: self.count], slacks + np.where(at_lower, -change, change))

    def _widen(self, widening: Vector) -> Vector:
        change, self._widening = widening - self._widening, widening
        self.lower[self.count :], self.upper[self.count :] = (
            self._limits[0] - widening,
            self._limits[1] + widening,
        )
        return change

    def limits_at_work(self, x: Vector, residuals: Vector) -> Vector:
        """The size of each equation's limit, and of each inequality's that it or its slack has reached."""
        limits = np.abs(self._offsets) * self.scaling.constraints
        values = np.array([x[self.count :], x[self.count :] + residuals[self.inequalities]])
        reached = np.clip(values, *self._limits)
        limits[self.inequalities] = np.where(reached == values, 0.0, np.abs(reached)).max(axis=0)
        return np.maximum(limits - self.noise, 0.0)

    def row_noise(self, jacobian: Vector) -> Vector:
        """What each row may miss for want of digits: by bounds that stand for zero, and in its constants."""
        if not self.inner.token_bounds.any():
            return self.noise
        tokens = np.append(self.inner.token_bounds * self.scaling.variables, np.zeros(self.inequalities.size))
        pattern = self.jacobian_pattern
        terms = np.nan_to_num(np.abs(jacobian)) * tokens[pattern.columns]
        return self.noise + 2 * np.bincount(pattern.rows(), terms, pattern.row_count)

    def misses(self, x: Vector, constraints: Vector) -> Vector:
        """How far each row is from its slack, or beyond the model's own limits."""
        misses = np.abs(constraints)
        if self.inequalities.size:
            values = constraints[self.inequalities] + x[self.count :]
            misses[self.inequalities] = np.maximum(
                np.maximum(self._limits[0] - values, values - self._limits[1]), misses[self.inequalities]
            )
        return misses

    def objective(self, x: Vector) -> float:
        return self.scaling.objective * self.inner.objective(self.unscaled(x))

    def constraints(self, x: Vector) -> Vector:
        values = (self.inner.constraints(self.unscaled(x)) - self._offsets) * self.scaling.constraints
        if self.inequalities.size:
            values[self.inequalities] -= x[self.count :]
        return values

    def gradient(self, x: Vector) -> Vector:
        values = np.zeros(x.size)
        np.multiply(self.inner.gradient(self.unscaled(x)), self._gradient_scales, out=values[: self.count])
        return values

    def jacobian(self, x: Vector) -> Vector:
        scaled = self.inner.jacobian(self.unscaled(x)) * self._jacobian_scales
        if not self.inequalities.size:
            return scaled
        values = np.full(self.jacobian_pattern.columns.size, -1.0)
        values[self._jacobian_places] = scaled
        return values

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        weights = objective_weight * self.scaling.objective, row_weights * self.scaling.constraints
        return self.inner.hessian(self.unscaled(x), *weights) * self._hessian_scales

    def unscaled(self, x: Vector) -> Vector:
        return x[: self.count] / self.scaling.variables

    def model_x(self, x: Vector) -> Vector:
        return self.inner.model_x(self.unscaled(x))

    def within_bounds(self, x: Vector) -> Vector:
        return np.clip(self.with_slacks(x), self.lower, self.upper)

    def with_slacks(self, x: Vector) -> Vector:
        """The loop's variables at a point of the subproblem, each slack at its row's value."""
        if not self.inequalities.size:
            return x * self.scaling.variables
        rows = self.inner.constraints(x) * self.scaling.constraints
        return np.concatenate([x * self.scaling.variables, rows[self.inequalities]])

    def model_multipliers(self, y: Vector, z: Vector) -> Multipliers:
        """With zeros for the rows and variables that the subproblem leaves out."""
        scaling = self.scaling
        bounds = np.zeros((2, self.inner.model.start.size))
        bounds[:, self.inner.variables] = z[:, : self.count] * scaling.variables / scaling.objective
        duals = self.inner.model_rows(-y * scaling.constraints / scaling.objective)
        return Multipliers(duals + 0.0, bounds[0] + 0.0, 0.0 - bounds[1])

    def own_multipliers(self, given: Multipliers) -> tuple[Vector, Vector]:
        scaling, variables = self.scaling, self.inner.variables
        y = -given.duals[self.inner.rows] * scaling.objective / scaling.constraints
        bounds = np.array([given.lower[variables], -given.upper[variables]]) / scaling.variables
        slacks = np.array([-y[self.inequalities], y[self.inequalities]])
        return y, np.ascontiguousarray(np.hstack([bounds * scaling.objective, slacks]))


def equation_rows(lower: Vector, upper: Vector) -> np.ndarray:
    """Rows whose limits leave no number strictly between them."""
    return np.nextafter(lower, np.inf) >= upper
