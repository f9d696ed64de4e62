"""The optimality conditions linearized at a solution, for sensitivities and reduced Hessians."""

from collections.abc import Callable

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.newton import barrier_diagonal
from solver_plugin.ipm.residual_kernels import add_symmetric_product
from solver_plugin.linalg.protocol import Inertia, KktSolver
from solver_plugin.workspace import Workspace
from solver_plugin.wrappers.standard_form import StandardForm

RESCUE_SHIFTS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)


class FinalLinearization:
    """Uses the solve's own linear solver, on the matrix at the final iterate."""

    def __init__(
        self, form: StandardForm, iterate: Iterate, solver: Callable[[], KktSolver], workspace: Workspace
    ) -> None:
        self._form, self._iterate, self._find_solver, self._workspace = form, iterate, solver, workspace
        self._hessian = np.nan_to_num(form.hessian(iterate.point.x, 1.0, iterate.y))
        self._regular = self._usable = False

    def regular(self) -> bool:
        self._factorize()
        return self._regular

    def response(
        self,
        stationarity: Vector,
        constraints: Vector,
        variable_limits: tuple[Vector, Vector] | None = None,
        constraint_limits: tuple[Vector, Vector] | None = None,
    ) -> tuple[Vector, Vector]:
        self._factorize()
        if not self._usable:
            raise SolverInputError(
                "The optimality conditions are singular here, so they have no sensitivity."
            )
        form, scaling, inner = self._form, self._form.scaling, self._form.inner
        variable_changes = (
            np.zeros((2, stationarity.size)) if variable_limits is None else np.array(variable_limits)
        )
        row_changes = (
            np.zeros((2, constraints.size)) if constraint_limits is None else np.array(constraint_limits)
        )
        step = variable_changes[0].astype(float)
        step[inner.variables] = 0.0
        if step.any():
            stationarity, constraints = self._with_fixed_variables_moved(step, stationarity, constraints)

        row_changes = row_changes[:, inner.rows] * scaling.constraints
        bound_changes = np.hstack(
            [variable_changes[:, inner.variables] * scaling.variables, row_changes[:, form.inequalities]]
        )
        pull = (self._iterate.z / self._iterate.point.gaps * bound_changes).sum(axis=0)
        pull[: form.count] -= scaling.objective * stationarity[inner.variables] / scaling.variables
        row_changes[:, form.inequalities] = 0.0
        miss = row_changes[0] - scaling.constraints * constraints[inner.rows]

        solution = self._solver.solve(np.concatenate([pull, miss]))
        step[inner.variables] = form.unscaled(solution)
        return step, form.model_multipliers(solution[pull.size :], self._iterate.z).duals

    def _with_fixed_variables_moved(
        self, step: Vector, stationarity: Vector, constraints: Vector
    ) -> tuple[Vector, Vector]:
        model, x = self._form.inner.model, self._form.model_x(self._iterate.point.x)
        duals = self._form.model_multipliers(self._iterate.y, self._iterate.z).duals
        hessian, jacobian = model.hessian_pattern, model.jacobian_pattern
        stationarity = stationarity.astype(float)
        add_symmetric_product(
            hessian.row_starts, hessian.columns, model.hessian(x, 1.0, -duals), step, stationarity
        )
        products = model.jacobian(x) * step[jacobian.columns]
        return stationarity, constraints + np.bincount(jacobian.rows(), products, jacobian.row_count)

    def _factorize(self) -> None:
        if self._workspace.borrower is self:
            return
        self._solver = self._find_solver()
        self._workspace.borrower = self
        # The barrier of a bound that is not active would pass a flat optimum as strict, so it counts against.
        gaps, z = self._iterate.point.gaps, self._iterate.z
        self._solver.set_matrix(
            self._hessian, self._iterate.jacobian, (np.sign(z - gaps) * z / gaps).sum(axis=0)
        )
        self._regular = self._solver.factorize(0.0, 0.0) is Inertia.CORRECT
        self._solver.set_matrix(self._hessian, self._iterate.jacobian, barrier_diagonal(self._iterate))
        exact = self._solver.factorize(0.0, 0.0) is Inertia.CORRECT
        self._regular &= exact
        self._usable = exact or any(
            self._solver.factorize(shift, RESCUE_SHIFTS[0]) is Inertia.CORRECT for shift in RESCUE_SHIFTS
        )
