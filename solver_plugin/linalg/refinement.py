"""The Newton matrix as an operator, and iterative refinement against it."""

import math
from collections.abc import Callable

import numpy as np

from solver_plugin.arrays import Indices, Pattern, Vector
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.native.pointers import at

_ACCURATE = 1e-12  # no refinement below this
_ENOUGH = 1e-10  # no further refinement below this: Ipopt's residual_ratio_max
_MOST_STEPS = 10  # Ipopt's max_refinement_steps
_LEAST_GAIN = 0.5  # a step that does not halve the residual is the last (as in LAPACK's dsyrfs)
_SOLUTION_CAP = 1e6  # so that a huge solution cannot hide a large residual, as in Ipopt


class KktMatrix:
    """[[H + diag(diagonal), J'], [J, -dual_shift I]]; `diagonal` includes the primal shift."""

    def __init__(self, hessian_pattern: Pattern, jacobian_pattern: Pattern) -> None:
        self._patterns = (*hessian_pattern[:2], *jacobian_pattern[:2])
        self.hessian = self.jacobian = self.diagonal = np.empty(0)
        self.dual_shift = 0.0
        self._residual = np.empty(jacobian_pattern.column_count + jacobian_pattern.row_count)

    def checked(self, right_side: Vector) -> Vector:
        """The right side as the kernels need it: they check no bounds."""
        if right_side.shape != self._residual.shape:
            raise ValueError(f"the right side has shape {right_side.shape}, not {self._residual.shape}")
        return np.ascontiguousarray(right_side, dtype=np.float64)

    def residual_ratio(self, right_side: Vector, solution: Vector) -> float:
        values = self.hessian, self.jacobian, self.diagonal, self.dual_shift
        return _residual_ratio(*self._patterns, *values, right_side, solution, self._residual)

    def refined_solution(self, solve: Callable[[Vector], Vector], right_side: Vector) -> tuple[Vector, float]:
        """The best solution that refining `solve` reaches, and its residual ratio."""
        solution = solve(right_side)
        ratio = self.residual_ratio(right_side, solution)
        if ratio <= _ACCURATE or ratio == math.inf:
            return solution, ratio
        for _ in range(_MOST_STEPS):
            trial = solve(self._residual)
            trial += solution
            previous, trial_ratio = ratio, self.residual_ratio(right_side, trial)
            if trial_ratio < ratio:
                solution, ratio = trial, trial_ratio
            if ratio <= _ENOUGH or ratio > _LEAST_GAIN * previous:
                break
        return solution, ratio


@lean_kernel
def _residual_ratio(
    hessian_starts: Indices,
    hessian_columns: Indices,
    jacobian_starts: Indices,
    jacobian_columns: Indices,
    hessian: Vector,
    jacobian: Vector,
    diagonal: Vector,
    dual_shift: float,
    right_side: Vector,
    solution: Vector,
    residual: Vector,
) -> float:
    """Set residual = b - K x, and return |b - K x| / (min(|x|, 1e6 |b|) + |b|); infinity for NaN."""
    n = diagonal.size
    x, r = at(solution, 0), at(residual, 0)
    columns, values = at(hessian_columns, 0), at(hessian, 0)
    for row in range(n):
        own = x[row]
        total = right_side[row] - diagonal[row] * own
        for entry in range(hessian_starts[row], hessian_starts[row + 1]):
            total -= values[entry] * x[columns[entry]]
            r[columns[entry]] -= values[entry] * own
        r[row] = total  # this overwrites the second use of a diagonal entry
    columns, values = at(jacobian_columns, 0), at(jacobian, 0)
    for row in range(solution.size - n):
        own = x[n + row]
        total = right_side[n + row] + dual_shift * own
        for entry in range(jacobian_starts[row], jacobian_starts[row + 1]):
            total -= values[entry] * x[columns[entry]]
            r[columns[entry]] -= values[entry] * own
        r[n + row] = total
    residual_norm = solution_norm = right_norm = 0.0
    for i in range(solution.size):
        if not abs(r[i]) < math.inf:
            return math.inf
        residual_norm = max(residual_norm, abs(r[i]))
        solution_norm = max(solution_norm, abs(x[i]))
        right_norm = max(right_norm, abs(right_side[i]))
    if right_norm == 0.0:
        return residual_norm
    return residual_norm / (min(solution_norm, _SOLUTION_CAP * right_norm) + right_norm)
