"""A model as the interior-point loop takes it: scaled, minimized, and with a slack for each inequality."""

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.ipm.protocol import Units
from solver_plugin.result import Multipliers
from solver_plugin.wrappers.patterns import with_row_tails
from solver_plugin.wrappers.scaling import Scaling
from solver_plugin.wrappers.subproblem import Subproblem

LARGEST_RELAXED_SIZE = 100.0  # the widening is relative to a limit up to this size: 1e-6 at most by default


class StandardForm:
    """Minimize s f(x) subject to r g(x) - slack = 0 on inequalities and r (g(x) - limit) = 0 on equations.

    The limits of inequalities are widened by `relaxation`, so that two that meet leave an interior. The
    bounds of variables never are: the model may be undefined beyond them.
    """

    def __init__(self, inner: Subproblem, scaling: Scaling, relaxation: float, exact_hessian: bool) -> None:
        self.inner, self.scaling = inner, scaling
        self.count = inner.variables.size
        inequality = ~equation_rows(inner.constraint_lower, inner.constraint_upper)
        self.inequalities = np.flatnonzero(inequality)
        self._offsets = np.where(inequality, 0.0, inner.constraint_lower)
        slack_scales = scaling.constraints[inequality]
        limits = np.array([inner.constraint_lower[inequality], inner.constraint_upper[inequality]])
        room = relaxation * np.clip(np.abs(limits), 1.0 / np.maximum(1.0, slack_scales), LARGEST_RELAXED_SIZE)
        self.lower = np.append(inner.variable_lower * scaling.variables, (limits[0] - room[0]) * slack_scales)
        self.upper = np.append(inner.variable_upper * scaling.variables, (limits[1] + room[1]) * slack_scales)
        variable_units = np.concatenate([scaling.variables, np.ones(slack_scales.size)])
        self.units = Units(abs(scaling.objective), variable_units, scaling.constraints, self.count)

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

    def follow_barrier(self, mu: float) -> bool:
        return False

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
