"""The linear and quadratic programs of the two phases."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from initialization.highs import HighsSolver, Program
from solver_plugin.arrays import Vector

# Keeps dependent and empty rows solvable. Its bias is removed by refinement.
_ROW_REGULARIZATION = 1e-10
_REFINEMENTS = 3
# HiGHS's active-set QP solver keeps a dense reduced Hessian, so larger programs first try without bounds.
_LARGE_QP = 1000
# Only a guard against cycling: the programs of the largest reference case need about 2,000 iterations.
_ITERATIONS_PER_VARIABLE = 50
# A user's model is not scaled as the planner's programs are, so it gets no tighter tolerances.
_HIGHS_OWN_DEFAULTS: dict[str, Any] = {
    "solver": "choose",
    "primal_feasibility_tolerance": 1e-7,
    "small_matrix_value": 1e-9,
}


@dataclass(frozen=True)
class FlowProgram:
    """Minimize cost'x + x'(hessian)x / 2 with row_lower <= matrix x <= row_upper, lower <= x <= upper."""

    cost: Vector
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    hessian: sparse.csr_array | None = None

    def boxed(self, size: float) -> "FlowProgram":
        """The program with missing bounds put at plus or minus `size`."""
        return replace(
            self,
            lower=np.where(np.isfinite(self.lower), self.lower, -size),
            upper=np.where(np.isfinite(self.upper), self.upper, size),
        )

    def largest_limit(self) -> float:
        limits = np.abs(np.r_[self.lower, self.upper, self.row_lower, self.row_upper])
        return float(limits[limits < np.inf].max(initial=1.0))

    def with_elastic_rows(
        self, matrix: sparse.csr_array, lower: Vector, upper: Vector, penalty: float
    ) -> "FlowProgram":
        """Add rows that may be missed, at a price. Their slack variables come after the others."""
        identity = sparse.eye_array(lower.size, format="csc")
        slacks = sparse.hstack([identity[:, np.isfinite(lower)], -identity[:, np.isfinite(upper)]])
        count = slacks.shape[1]
        hessian = self.hessian
        if hessian is not None:
            hessian = sparse.block_diag([hessian, sparse.csr_array((count, count))], format="csr")
        return FlowProgram(
            np.r_[self.cost, np.full(count, penalty)],
            sparse.block_array([[self.matrix, None], [matrix, slacks]], format="csr"),
            np.r_[self.row_lower, lower],
            np.r_[self.row_upper, upper],
            np.r_[self.lower, np.zeros(count)],
            np.r_[self.upper, np.full(count, np.inf)],
            hessian,
        )


def solve_program(program: FlowProgram) -> Vector | None:
    """The minimizer, or None if the program is infeasible, unbounded or not convex."""
    large_qp = program.hessian is not None and program.cost.size > _LARGE_QP
    if large_qp and (x := _solve_without_inequalities(program)) is not None:
        return x
    limit = 1000 + _ITERATIONS_PER_VARIABLE * program.cost.size
    return _minimizer(program, simplex_iteration_limit=limit, qp_iteration_limit=limit)


def interior_point(program: FlowProgram) -> Vector | None:
    """A feasible point that is off every bound which it can leave."""
    flat = replace(program, cost=np.zeros(program.cost.size), hessian=None)
    return _minimizer(flat, solver="ipm", presolve="off", run_crossover="off", ipm_iteration_limit=200)


def solve_equalities(hessian: sparse.sparray, cost: Vector, matrix: sparse.sparray, target: Vector) -> Vector:
    """Minimize cost'x + x'(hessian)x / 2 with matrix x = target, in least squares if the rows conflict.

    The Hessian is positive definite, and it and the rows are scaled to about 1.
    """
    shift = _ROW_REGULARIZATION * sparse.eye_array(target.size)
    factors = splu(sparse.block_array([[hessian, matrix.T], [matrix, -shift]], format="csc"))
    solution = np.zeros(cost.size + target.size)
    for _ in range(_REFINEMENTS):
        # The method of multipliers: each pass shifts the target by what the regularization left over.
        solution = factors.solve(np.r_[-cost, target - _ROW_REGULARIZATION * solution[cost.size :]])
    return solution[: cost.size]


def largest_entries(matrix: sparse.sparray, axis: int) -> Vector:
    """The largest magnitude in each row (axis 1) or column (axis 0)."""
    entries = sparse.coo_array(matrix)
    largest = np.zeros(entries.shape[1 - axis])
    np.maximum.at(largest, entries.row if axis else entries.col, np.abs(entries.data))
    return largest


def _solve_without_inequalities(program: FlowProgram) -> Vector | None:
    assert program.hessian is not None
    curvature = program.hessian.diagonal()
    if curvature.min() < 0 or curvature.max() == 0:
        return None
    scale = 1 / np.sqrt(np.where(curvature > 0, curvature, curvature[curvature > 0].min()))
    columns = sparse.diags_array(scale)
    equal = np.flatnonzero(program.row_lower == program.row_upper)
    matrix = program.matrix[equal] @ columns
    weights = 1 / np.maximum(largest_entries(matrix, axis=1), 1e-300)
    hessian = columns @ program.hessian @ columns + sparse.diags_array(1e-8 * (curvature == 0))
    target = weights * program.row_lower[equal]
    try:
        x = scale * solve_equalities(
            hessian, scale * program.cost, sparse.diags_array(weights) @ matrix, target
        )
    except RuntimeError:  # SuperLU met a singular Hessian.
        return None
    values = np.r_[x, program.matrix @ x]
    slack = 1e-8 * np.abs(x).max(initial=1.0)
    lower, upper = np.r_[program.lower, program.row_lower], np.r_[program.upper, program.row_upper]
    return x if np.all((values >= lower - slack) & (values <= upper + slack)) else None


def _minimizer(program: FlowProgram, **options: Any) -> Vector | None:
    if not program.cost.size:
        return np.zeros(0)
    rows = (sparse.csc_array(program.matrix), program.row_lower, program.row_upper)
    maximized = Program(-program.cost, program.lower, program.upper, *rows, hessian=program.hessian)
    # HiGHS's default QP regularization, 1e-7, is as large as the weight of a meter with sigma 3,000.
    solver = HighsSolver(qp_regularization_value=1e-12, **(_HIGHS_OWN_DEFAULTS | options))
    answer = solver.solve(maximized)
    return answer.x if answer.ending == "optimal" else None
