"""One reconciliation as a problem for the interior-point solver."""

import re
from collections.abc import Callable

import numpy as np
from scipy import sparse

from datarec_models.estimation.system import System
from datarec_models.model.equations import Evaluator
from solver_plugin.arrays import Indices, Pattern, Vector
from solver_plugin.result import Result

_UNMEASURED_UNIT = 0.01  # of a variable's scale: about a meter's sigma
# A trace of curvature keeps unobservable variables near the start. The linear step after the solve takes
# its effect out of the others.
_ANCHOR = 1e-12
_NEAR_BOUND = 1e-3  # in units: the barrier leaves a bound that barely pushes no further away than this


def _replace_number(message: str, lead: str, change: Callable[..., float]) -> str:
    pattern = rf"(?<![\w.]){re.escape(lead)}(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
    return re.sub(pattern, lambda found: f"{lead}{change(float(found[1])):.6g}", message)


class LeastSquaresProgram:
    """Minimize chi-square in variables x = origin + unit * u, in which a sigma is about 1.

    `whitening` is the inverse Cholesky factor of the meters' correlation, or None.
    """

    maximize = False

    def __init__(
        self,
        system: System,
        evaluator: Evaluator,
        origin: Vector,
        measured: Indices,
        readings: Vector,
        sigmas: Vector,
        whitening: sparse.csr_array | None,
    ) -> None:
        equations, count = system.equations, origin.size
        self._equations, self._evaluator, self._origin = equations, evaluator, origin
        self.unit = _UNMEASURED_UNIT * system.scale
        self.unit[measured] = np.minimum(sigmas, system.scale[measured])
        self.start = np.zeros(count)
        self.variable_lower = (equations.lower - origin) / self.unit
        self.variable_upper = (equations.upper - origin) / self.unit
        self.constraint_lower = np.zeros(equations.right_side.size)
        self.constraint_upper = np.zeros(equations.right_side.size)
        self.linear_rows = np.full(equations.right_side.size, equations.is_linear)

        self.jacobian_pattern = evaluator.jacobian_pattern
        rows, column_units = self.jacobian_pattern.rows(), self.unit[self.jacobian_pattern.columns]
        sizes = np.zeros(equations.right_side.size)
        slopes = np.nan_to_num(
            evaluator.jacobian(np.where(origin == 0, self.unit, origin)), posinf=0, neginf=0
        )
        np.maximum.at(sizes, rows, np.abs(slopes) * column_units)
        self._row_scale = 1 / np.where(sizes > 0, sizes, 1.0)
        self._jacobian_scale = self._row_scale[rows] * column_units

        self._errors = sparse.csr_array(
            (self.unit[measured] / sigmas, measured, np.arange(measured.size + 1)),
            shape=(measured.size, count),
        )
        self._offsets = (origin[measured] - readings) / sigmas
        if whitening is not None:
            self._errors, self._offsets = whitening @ self._errors, whitening @ self._offsets
        self._errors_transposed = self._errors.T.tocsr()
        self._anchors = np.full(count, _ANCHOR)
        self._anchors[measured] = 0.0
        self._set_hessian_pattern()

    def _set_hessian_pattern(self) -> None:
        count, balances = self.start.size, self._evaluator.hessian_pattern
        squares = (self._errors_transposed @ self._errors).tocoo()
        lower = squares.row >= squares.col
        own = np.concatenate(
            [squares.row[lower] * np.int64(count) + squares.col[lower], np.arange(count) * (count + 1)]
        )
        keys, positions = np.unique(
            np.concatenate([own, balances.rows() * count + balances.columns]), return_inverse=True
        )
        self.hessian_pattern = Pattern.from_sorted(keys // count, keys % count, count, count)
        curvatures = 2 * np.concatenate([squares.data[lower], self._anchors])
        self._objective_hessian = np.bincount(positions[: own.size], curvatures, minlength=keys.size)
        self._balance_positions = positions[own.size :]
        self._hessian_scale = self.unit[balances.rows()] * self.unit[balances.columns]

    def unscaled(self, u: Vector) -> Vector:
        return np.clip(self._origin + self.unit * u, self._equations.lower, self._equations.upper)

    def bounds_reached(self, result: Result) -> tuple[dict[int, float], dict[int, float]]:
        """By variable, the bounds that clearly push on the solution, and all those that it touches."""
        pushing, touching = {}, {}
        for bounds, room, force in (
            (self._equations.lower, result.x - self.variable_lower, result.multipliers.lower),
            (self._equations.upper, self.variable_upper - result.x, -result.multipliers.upper),
        ):
            for variable in np.flatnonzero(room < _NEAR_BOUND).tolist():
                touching[variable] = float(bounds[variable])
                if force[variable] > _NEAR_BOUND:
                    pushing[variable] = touching[variable]
        return pushing, touching

    def objective(self, x: Vector) -> float:
        errors = self._errors @ x + self._offsets
        return float(errors @ errors + self._anchors @ x**2)

    def gradient(self, x: Vector) -> Vector:
        return 2 * (self._errors_transposed @ (self._errors @ x + self._offsets) + self._anchors * x)

    def constraints(self, x: Vector) -> Vector:
        return self._row_scale * self._evaluator.residuals(self.unscaled(x))

    def jacobian(self, x: Vector) -> Vector:
        return self._jacobian_scale * self._evaluator.jacobian(self.unscaled(x))

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        values = np.multiply(objective_weight, self._objective_hessian, dtype=np.float64)
        curvature = self._evaluator.hessian(self.unscaled(x), row_weights * self._row_scale)
        values[self._balance_positions] += self._hessian_scale * curvature
        return values

    def variable_name(self, index: int) -> str:
        return self._equations.variable_names[index]

    def constraint_name(self, index: int) -> str:
        return self._equations.row_names[index]

    def in_own_units(self, message: str) -> str:
        """The solver's message, with the limits and misses that it quotes unscaled."""
        equations = self._equations
        for name, lower, upper in zip(
            equations.variable_names, equations.lower, equations.upper, strict=True
        ):
            if name in message:
                for sign, limit in ((">=", lower), ("<=", upper)):
                    message = _replace_number(message, f"{name} {sign} ", lambda _, limit=limit: limit)
        for name, scale in zip(equations.row_names, self._row_scale, strict=True):
            if name in message:
                message = _replace_number(message, f"{name} (missed by ", lambda miss, s=scale: miss / s)
        return message

    def explain_undefined(self, x: Vector) -> str:
        undefined = np.flatnonzero(~np.isfinite(self.constraints(x)))
        return (
            f"{self.constraint_name(undefined[0])} is undefined at these readings." if undefined.size else ""
        )
