"""One reconciliation as a problem for the interior-point solver."""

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


class LeastSquaresProgram:
    """Minimize chi-square, in the user's own units. `unit` is about one sigma of each variable.

    `whitening` is the inverse Cholesky factor of the meters' correlation, or None.
    """

    maximize = False

    def __init__(
        self,
        system: System,
        evaluator: Evaluator,
        start: Vector,
        measured: Indices,
        readings: Vector,
        sigmas: Vector,
        whitening: sparse.csr_array | None,
    ) -> None:
        equations, count = system.equations, start.size
        self._equations, self._evaluator = equations, evaluator
        self.unit = _UNMEASURED_UNIT * system.scale
        self.unit[measured] = np.minimum(sigmas, system.scale[measured])
        self.start, self._origin = start.copy(), start
        self.variable_lower, self.variable_upper = equations.lower.copy(), equations.upper.copy()
        self.constraint_lower = np.zeros(equations.right_side.size)
        self.constraint_upper = np.zeros(equations.right_side.size)
        self.linear_rows = np.full(equations.right_side.size, equations.is_linear)

        self.jacobian_pattern = evaluator.jacobian_pattern
        self._errors = sparse.csr_array(
            (1 / sigmas, measured, np.arange(measured.size + 1)),
            shape=(measured.size, count),
        )
        self._offsets = (start[measured] - readings) / sigmas
        if whitening is not None:
            self._errors, self._offsets = whitening @ self._errors, whitening @ self._offsets
        self._errors_transposed = self._errors.T.tocsr()
        self._anchors = _ANCHOR / self.unit**2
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

    def inside(self, x: Vector) -> Vector:
        """The solver may step a trifle past a bound, where a formula need not hold."""
        return np.clip(x, self.variable_lower, self.variable_upper)

    def bounds_reached(self, result: Result) -> tuple[dict[int, float], dict[int, float]]:
        """By variable, the bounds that clearly push on the solution, and all those that it touches."""
        pushing, touching = {}, {}
        for bounds, room, force in (
            (self._equations.lower, result.x - self.variable_lower, result.multipliers.lower),
            (self._equations.upper, self.variable_upper - result.x, -result.multipliers.upper),
        ):
            for variable in np.flatnonzero(room < _NEAR_BOUND * self.unit).tolist():
                touching[variable] = float(bounds[variable])
                if force[variable] * self.unit[variable] > _NEAR_BOUND:
                    pushing[variable] = touching[variable]
        return pushing, touching

    def objective(self, x: Vector) -> float:
        move = x - self._origin
        errors = self._errors @ move + self._offsets
        return float(errors @ errors + self._anchors @ move**2)

    def gradient(self, x: Vector) -> Vector:
        move = x - self._origin
        return 2 * (self._errors_transposed @ (self._errors @ move + self._offsets) + self._anchors * move)

    def constraints(self, x: Vector) -> Vector:
        return self._evaluator.residuals(self.inside(x))

    def jacobian(self, x: Vector) -> Vector:
        return self._evaluator.jacobian(self.inside(x))

    def hessian(self, x: Vector, objective_weight: float, row_weights: Vector) -> Vector:
        values = np.multiply(objective_weight, self._objective_hessian, dtype=np.float64)
        values[self._balance_positions] += self._evaluator.hessian(self.inside(x), row_weights)
        return values

    def variable_name(self, index: int) -> str:
        return self._equations.variable_names[index]

    def constraint_name(self, index: int) -> str:
        return self._equations.row_names[index]

    def explain_undefined(self, x: Vector) -> str:
        undefined = np.flatnonzero(~np.isfinite(self.constraints(x)))
        return (
            f"{self.constraint_name(undefined[0])} is undefined at these readings." if undefined.size else ""
        )
