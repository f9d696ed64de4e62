"""Limited-memory BFGS in the compact form of Byrd, Nocedal and Schnabel (Math. Program. 63, 1994).

With the remembered steps S and changes Y of the Lagrangian's gradient as columns,

    B = B0 - V M^-1 V',   V = [B0 S, Y],   M = [[S'B0 S, L], [L', -D]],

where L and D are the strictly lower triangle and the diagonal of S'Y. Only the diagonal B0 enters the
sparse matrix K; the rest is applied by the Sherman-Morrison-Woodbury formula:

    (K - V M^-1 V')^-1 = K^-1 + K^-1 V (M - V' K^-1 V)^-1 V' K^-1.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.newton import NewtonSystem, barrier_diagonal
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.linalg.protocol import Inertia, KktSolver

LEAST_CURVATURE = 0.2  # of s'Bs: Powell's damping (Nocedal and Wright, Procedure 18.2)
NO_CURVATURE = 1e-8  # the cosine between s and y
PROBE = 1e-5  # of a variable's size: near the cube root of the machine precision
AGREEMENT = 1e-3
SIGMA_RANGE = (1e-8, 1e8)  # Ipopt's limited_memory_init_val_min and _max


class LimitedMemorySystem(NewtonSystem):
    """The Newton system with B in place of the Hessian, on the variables that enter nonlinearly."""

    def __init__(
        self, problem: EqualityProblem, solver: KktSolver, check_limits: Callable[[], None], history: int
    ) -> None:
        super().__init__(problem, solver, check_limits)
        self._curved = np.flatnonzero(problem.nonlinear_variables)
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=history)
        self._previous: Iterate | None = None
        self._first = np.ones(self._curved.size)  # the diagonal of B0
        self._columns = np.zeros((0, self._curved.size))  # V'
        self._middle = np.zeros((0, 0))
        self._solved_columns = np.zeros((0, 0))  # (K^-1 V)'
        self._capacitance_inverse = np.zeros((0, 0))

    def load(self, iterate: Iterate) -> None:
        if self._previous is not None:
            before = self._previous.with_multipliers(self.problem, iterate.y, iterate.z)
            step = (iterate.point.x - before.point.x)[self._curved]
            self._remember(step, (iterate.lagrangian - before.lagrangian)[self._curved])
        self._previous = iterate
        self._rebuild(separable_curvature(self.problem, iterate)[self._curved])
        diagonal = barrier_diagonal(iterate)
        diagonal[self._curved] += self._first
        self.solver.set_matrix(self.hessian, iterate.jacobian, diagonal)

    def solve(self, right_side: Vector, refine: bool = True) -> Vector:
        solution = self.solver.solve(right_side, refine)
        if self._pairs:
            weights = self._capacitance_inverse @ (self._columns @ solution[self._curved])
            solution += weights @ self._solved_columns
        return solution

    def product(self, vector: Vector) -> Vector:
        """B times a vector of the nonlinear variables."""
        if not self._pairs:
            return self._first * vector
        return self._first * vector - (_inverse(self._middle) @ (self._columns @ vector)) @ self._columns

    def curvature_terms(self, iterate: Iterate, sizes: Vector) -> Vector:
        terms = np.zeros(sizes.size)
        terms[self._curved] = self._first * sizes[self._curved] * bool(self._pairs)
        return terms

    def _remember(self, step: Vector, change: Vector) -> None:
        length = float(np.linalg.norm(step))
        if not length > 0.0:
            return
        step, change = step / length, change / length
        image = self.product(step)
        expected, measured = float(step @ image), float(step @ change)
        if not expected > 0.0:  # round-off has spoilt the memory
            self._pairs.clear()
            return
        if measured <= NO_CURVATURE * np.linalg.norm(change):
            weight = (1 - LEAST_CURVATURE) * expected / (expected - measured)
            change = weight * change + (1 - weight) * image
        self._pairs.append((step, change))

    def _rebuild(self, known: Vector) -> None:
        """B0 is the known curvature plus what the last step measured beyond it; elsewhere, s'y / s's."""
        if not self._pairs:
            self._first = np.where(known > 0.0, known, 1.0)
            return
        steps, changes = (np.array(part) for part in zip(*self._pairs, strict=True))
        inner = steps @ changes.T
        beyond = max(0.0, inner[-1, -1] - steps[-1] @ (known * steps[-1]))
        self._first = np.where(known > 0.0, known + beyond, np.clip(inner[-1, -1], *SIGMA_RANGE))
        below, weighted = np.tril(inner, -1), steps * self._first
        self._columns = np.vstack([weighted, changes])
        self._middle = np.block([[weighted @ steps.T, below], [below.T, -np.diag(np.diag(inner))]])

    def _factorize_shifted(self, shift: float, dual_shift: float) -> Inertia:
        inertia = self.solver.factorize(shift, dual_shift)
        if inertia is Inertia.CORRECT and self._pairs:
            order = self.problem.lower.size + self.problem.jacobian_pattern.row_count
            sides = np.zeros((len(self._columns), order))
            sides[:, self._curved] = self._columns
            self._solved_columns = np.array([self.solver.solve(side) for side in sides])
            capacitance = self._middle - self._columns @ self._solved_columns[:, self._curved].T
            self._capacitance_inverse = _inverse(capacitance)
        return inertia


def separable_curvature(problem: EqualityProblem, iterate: Iterate) -> Vector:
    """The objective's second derivative in each variable that it does not couple to others; else zero.

    Least-squares weights span many decades, which no multiple of the identity can follow. For such a
    variable, differences of the gradient along two unrelated directions give the same quotient.
    """
    x, gaps = iterate.point.x, iterate.point.gaps
    reach = np.minimum(PROBE * np.maximum(1.0, np.abs(x)), 0.5 * gaps.max(axis=0))
    inwards = np.where(gaps[1] >= gaps[0], reach, -reach)
    probes = x + inwards * np.random.default_rng(0).uniform(0.1, 1.0, (2, x.size))
    one, other = ((problem.gradient(probe) - iterate.gradient) / (probe - x) for probe in probes)
    return np.where(np.abs(one - other) < AGREEMENT * one, one, 0.0)


def _inverse(matrix: Vector) -> Vector:
    """Of a small symmetric matrix; zero, which leaves B0 alone, if it has none."""
    try:
        inverse: Vector = np.linalg.inv(matrix).astype(float)
    except np.linalg.LinAlgError:
        return np.zeros_like(matrix)
    return inverse if np.isfinite(inverse).all() else np.zeros_like(matrix)
