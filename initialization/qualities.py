"""Phase II: the qualities that follow from given flows."""

import numpy as np
from scipy import sparse

from initialization.programs import largest_entries, solve_equalities
from initialization.structure import Structure
from solver_plugin.arrays import Mask, Vector

# A measured quality moves only as far as unmeasured ones cannot: their steps are this much cheaper.
_UNMEASURED_FREEDOM = 1e3
# Coefficients below this fraction of the largest flow's are round-off: the pool is dry.
_DRY = 1e-12
_NEWTON_STEPS = 10
_STEP_HALVINGS = 8
_CONVERGED = 1e-10


class QualityPhase:
    """At fixed flows the bilinear equations are linear in the qualities: one sparse system, cycles and all.

    Where it leaves a choice (a dry pool, more meters than balances), measured qualities stay nearest to
    their readings and the others to their current values. Other equations take a few Newton steps.
    """

    def __init__(self, structure: Structure, is_flow: Mask) -> None:
        self._structure = structure
        self._is_flow, self._qualities = is_flow, np.flatnonzero(~is_flow)
        self._equations = np.flatnonzero(structure.row_lower == structure.row_upper)
        self._curvature = np.maximum(structure.hessian().diagonal()[self._qualities], 0.0)
        products = structure.constraints.products
        quality_products = ~is_flow[products.left] & ~is_flow[products.right]
        self._is_bilinear = not structure.constraints.remainders and not quality_products.any()

    def dry(self, x: Vector) -> Mask:
        """The qualities that no equation touches at these flows."""
        mask = np.zeros(x.size, dtype=bool)
        mask[self._qualities] = largest_entries(self._linearize(x)[1], axis=0) == 0
        return mask

    def solve(self, x: Vector) -> Vector:
        """A copy of x with the qualities computed, and moved inside their bounds."""
        structure, measured = self._structure, self._curvature > 0
        x = x.copy()
        columns = self._qualities[measured]
        x[columns] -= structure.gradient(x)[columns] / self._curvature[measured]
        x = np.clip(x, structure.lower, structure.upper)
        residuals, jacobian = self._linearize(x)
        if self._is_bilinear:
            x[self._qualities] += self._step(residuals, jacobian)
        else:
            x = self._iterate(x, residuals, jacobian)
        return np.clip(x, structure.lower, structure.upper)

    def _iterate(self, x: Vector, residuals: Vector, jacobian: sparse.csr_array) -> Vector:
        """Damped Gauss-Newton steps, which never make a defined row undefined."""
        for _ in range(_NEWTON_STEPS):
            step = self._step(residuals, jacobian)
            if np.all(np.abs(step) <= _CONVERGED * np.maximum(np.abs(x[self._qualities]), 1.0)):
                break
            size = largest_entries(jacobian, axis=1)
            rows = (size > 0) & np.isfinite(residuals)
            merit = np.linalg.norm(residuals[rows] / size[rows])
            for halvings in range(_STEP_HALVINGS):
                trial = x.copy()
                trial[self._qualities] += step / 2**halvings
                trial = np.clip(trial, self._structure.lower, self._structure.upper)
                residuals, jacobian = self._linearize(trial)
                if np.linalg.norm(residuals[rows] / size[rows]) < merit:
                    break
            else:
                break
            x = trial
        return x

    def _linearize(self, x: Vector) -> tuple[Vector, sparse.csr_array]:
        values, jacobian = self._structure.constraints.linearize(x)
        jacobian = jacobian[self._equations][:, self._qualities]
        jacobian.data[np.abs(jacobian.data) < _DRY * min(np.abs(x[self._is_flow]).max(initial=0.0), 1e3)] = (
            0.0
        )
        return (values - self._structure.row_lower)[self._equations], jacobian

    def _step(self, residuals: Vector, jacobian: sparse.csr_array) -> Vector:
        """The least weighted change of the qualities that cancels the residuals."""
        size = largest_entries(jacobian, axis=1)
        rows = np.flatnonzero((size > 0) & np.isfinite(residuals))
        if not rows.size:
            return np.zeros(self._qualities.size)
        matrix = sparse.diags_array(1 / size[rows]) @ jacobian[rows]
        scale = self._scales(matrix)
        matrix = matrix @ sparse.diags_array(scale)
        weights = 1 / largest_entries(matrix, axis=1)
        target = -weights * residuals[rows] / size[rows]
        identity = sparse.eye_array(scale.size)
        return scale * solve_equalities(
            identity, np.zeros(scale.size), sparse.diags_array(weights) @ matrix, target
        )

    def _scales(self, matrix: sparse.csr_array) -> Vector:
        """The unit of each quality's step: its sigma, or else one that equilibrates its column."""
        scale = 1 / np.maximum(largest_entries(matrix, axis=0), 1e-6)
        measured = self._curvature > 0
        if measured.any():
            sigmas = 1 / np.sqrt(self._curvature[measured])
            scale *= _UNMEASURED_FREEDOM * np.median(sigmas)
            scale[measured] = sigmas
        return scale
