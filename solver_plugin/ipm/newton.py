"""The Newton system of the barrier problem, with the inertia correction of section 3.1."""

import math
from collections.abc import Callable

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.ipm.bound_kernels import complete_step, fraction_to_boundary, newton_right_side
from solver_plugin.ipm.dual_shift import proximal_shift, usual_dual_shift
from solver_plugin.ipm.flattening import Flattening
from solver_plugin.ipm.iterate import Direction, Iterate
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.ipm.residual_kernels import add_symmetric_product, norms
from solver_plugin.ipm.tuning import MECHANISMS
from solver_plugin.linalg.protocol import Inertia, KktSolver

# Algorithm IC.
FIRST_SHIFT = 1e-4
LEAST_SHIFT = 1e-20
GREATEST_SHIFT = 1e40
FIRST_GROWTH = 100.0
GROWTH = 4.0  # the paper has 8; a shift nearer to the least one gives longer steps
DECAY = 1 / 3
# Ipopt's residual_ratio_max and residual_ratio_singular, with room for a residual that stalls near the first.
GOOD_RESIDUAL = 1e-9
SINGULAR_RESIDUAL = 1e-5
# After this many singular matrices in a row, the dual shift is applied without trying to do without.
DEGENERATE_STREAK = 3
RECHECK_INTERVAL = 10


class NewtonSystem:
    """Factorizes the matrix of equation 13 at an iterate, and solves it for directions."""

    def __init__(self, problem: EqualityProblem, solver: KktSolver, check_limits: Callable[[], None]) -> None:
        self.problem, self.solver, self._check_limits = problem, solver, check_limits
        self.shift = self.dual_shift = 0.0
        self.modification = math.nan  # the size of the change to the Hessian: its shift, or its flattening
        self.hessian = np.zeros(problem.hessian_pattern.columns.size)
        self.diagonal = np.zeros(problem.lower.size)
        self.flattening = Flattening(problem.hessian_pattern)
        self._no_correction = np.zeros((2, problem.lower.size))
        self._has_rows = problem.jacobian_pattern.row_count > 0
        self._last_shift, self._singular_streak = 0.0, 0
        self._mu = self._steepness = 1.0
        self._latest: tuple[Iterate | None, Vector] = None, self.hessian

    def factorize(self, iterate: Iterate, mu: float, least_shift: float = 0.0) -> bool:
        """Change the matrix as little as gives it the right inertia; False if nothing does."""
        self._mu, self._steepness = mu, min(1.0, norms(iterate.column_terms)[1] or 1.0)
        self.load(iterate)
        streak = self._singular_streak * MECHANISMS.degenerate_streak
        degenerate = streak >= DEGENERATE_STREAK and streak % RECHECK_INTERVAL != 0
        dual_shift = max(usual_dual_shift(mu) * degenerate, proximal_shift(iterate, mu))
        found = not least_shift and self._flatten(iterate, dual_shift)
        if not found:
            dual_shift = min(dual_shift, usual_dual_shift(mu))  # more would call for a larger shift
            found = self._correct_inertia(least_shift, dual_shift)
        self._singular_streak = self._singular_streak + 1 if degenerate or self.dual_shift > dual_shift else 0
        return found

    @property
    def is_flattened(self) -> bool:
        return self.modification > 0.0 and not self.shift

    def _flatten(self, iterate: Iterate, dual_shift: float) -> bool:
        exact = self.hessian
        for share in self.flattening.shares(iterate, self._mu):
            self.hessian = self.flattening.applied(exact, share)
            self.solver.set_matrix(self.hessian, iterate.jacobian, self.diagonal)
            inertia = self._factorize_shifted(0.0, dual_shift)
            if inertia is Inertia.SINGULAR and self._has_rows and not dual_shift:
                inertia = self._factorize_shifted(0.0, dual_shift := usual_dual_shift(self._mu))
            if inertia is Inertia.CORRECT:
                self.shift, self.dual_shift, self.modification = 0.0, dual_shift, 1.0 - share
                self.flattening.share = share
                return True
            self._check_limits()
        if self.hessian is not exact:
            self.load(iterate)
        return False

    def _hessian_at(self, iterate: Iterate) -> Vector:
        if self._latest[0] is not iterate:
            hessian = self.problem.hessian(iterate.point.x, 1.0, iterate.y)
            # Any Hessian gives descent once it is shifted; only fast convergence needs the true one.
            defined = math.isfinite(norms(hessian)[0])
            self._latest = (
                iterate,
                hessian if defined else np.nan_to_num(hessian, nan=0.0, posinf=0.0, neginf=0.0),
            )
        return self._latest[1]

    def load(self, iterate: Iterate) -> None:
        self.hessian = self._hessian_at(iterate)
        self.diagonal = barrier_diagonal(iterate)
        self.solver.set_matrix(self.hessian, iterate.jacobian, self.diagonal)

    def solve(self, right_side: Vector, refine: bool = True) -> Vector:
        return self.solver.solve(right_side, refine)

    def direction(
        self,
        iterate: Iterate,
        mu: float,
        fraction: float,
        correction: Vector | None = None,
        constraints: Vector | None = None,
        refine: bool = True,
    ) -> Direction:
        """The Newton direction towards the point of the central path at mu."""
        point, count = iterate.point, iterate.point.x.size
        correction = self._no_correction if correction is None else correction
        constraints = point.constraints if constraints is None else constraints
        right_side = np.empty(count + constraints.size)
        newton_right_side(iterate.lagrangian, constraints, point.gaps, mu, correction, right_side)
        solution = self._accurate_solution(right_side) if refine else self.solve(right_side, False)
        step, z_step = solution[:count], np.empty_like(iterate.z)
        slope = complete_step(step, iterate.gradient, point.gaps, iterate.z, mu, correction, z_step)
        primal, dual = fraction_to_boundary(point.gaps, iterate.z, step, z_step, fraction)
        return Direction(step, solution[count:], z_step, mu, correction, slope, primal, dual, fraction)

    def _accurate_solution(self, right_side: Vector) -> Vector:
        """If refinement fails, pivot more carefully, then treat the matrix as singular (section 3.10)."""
        solution = self.solve(right_side)
        while not self.solver.residual <= GOOD_RESIDUAL:
            if self.solver.increase_quality():
                shifts = self.shift, self.dual_shift
            elif (
                not self._has_rows
                or self.dual_shift >= usual_dual_shift(self._mu)
                or self.solver.residual <= SINGULAR_RESIDUAL
            ):
                break
            else:
                shifts = self.shift, usual_dual_shift(self._mu)
            if not self._correct_inertia(*shifts):
                raise ArithmeticError("no shift gives the Newton matrix the right inertia")
            solution = self.solve(right_side)
        return solution

    def curvature(self, vector: Vector) -> float:
        """v'(H + diagonal)v for the loaded matrix, without its shift."""
        image, pattern = self.diagonal * vector, self.problem.hessian_pattern
        add_symmetric_product(pattern.row_starts, pattern.columns, self.hessian, vector, image)
        return float(vector @ image)

    def curvature_terms(self, iterate: Iterate, sizes: Vector) -> Vector:
        """|H| sizes: how much a move by these sizes can change each entry of the Lagrangian's gradient."""
        terms, pattern = np.zeros(sizes.size), self.problem.hessian_pattern
        add_symmetric_product(
            pattern.row_starts, pattern.columns, np.abs(self._hessian_at(iterate)), sizes, terms
        )
        return terms

    def forget(self) -> None:
        """After a jump to another point, the shifts that were needed before say nothing."""
        self._last_shift = 0.0

    def _factorize_shifted(self, shift: float, dual_shift: float) -> Inertia:
        return self.solver.factorize(shift, dual_shift)

    def _correct_inertia(self, shift: float, dual_shift: float) -> bool:
        while (inertia := self._factorize_shifted(shift, dual_shift)) is not Inertia.CORRECT:
            self._check_limits()
            if inertia is Inertia.SINGULAR and self._has_rows and not dual_shift:
                dual_shift = usual_dual_shift(self._mu)
                continue
            if inertia is Inertia.SINGULAR and self._has_rows and shift > 0.0:
                dual_shift = min(10 * dual_shift, 1.0)  # too small to tell from round-off
            shift = self._next_shift(shift)
            if shift > GREATEST_SHIFT:
                self._last_shift = 0.0
                return False
        self.shift, self.dual_shift, self.modification = shift, dual_shift, shift
        if shift:
            self._last_shift = shift
        return True

    def _next_shift(self, shift: float) -> float:
        if shift == 0.0:
            return (
                max(LEAST_SHIFT, DECAY * self._last_shift)
                if self._last_shift
                else FIRST_SHIFT * self._steepness
            )
        return shift * (FIRST_GROWTH if shift > 1e5 * self._last_shift else GROWTH)


def barrier_diagonal(iterate: Iterate) -> Vector:
    """Sigma of equation 11."""
    ratios = iterate.z / iterate.point.gaps
    return ratios[0] + ratios[1]
