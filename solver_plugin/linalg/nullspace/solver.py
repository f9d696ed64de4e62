"""The null-space step under watch: whatever it cannot vouch for goes to the general path."""

import functools
from collections.abc import Callable
from time import perf_counter

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.linalg.ldl.solver import LdlSolver
from solver_plugin.linalg.nullspace.basis import Incidence
from solver_plugin.linalg.nullspace.factorization import NullSpaceFactorization
from solver_plugin.linalg.nullspace.planning import cheapest_plan, is_cheaper
from solver_plugin.linalg.protocol import Inertia, new_timings
from solver_plugin.linalg.refinement import KktMatrix

_MOST_GROWTH = 1e8  # of Z in a new basis: squared in Z'HZ, it leaves no digits
_POOR_RESIDUAL = 1e-8
_MOST_SHIFT = 1e10  # a larger one is making up for the growth of Z, not for the model's curvature
_LONGEST_REST = 16  # matrices left to the general path after failures in a row


class NullSpaceSolver:
    """A `KktSolver` whose primal shift goes on the independent variables alone.

    The basis needs values, so the method is chosen at the first factorization. Unless it is `forced`,
    the general path takes over for good if it is predicted to be cheaper.
    """

    def __init__(
        self, hessian: Pattern, jacobian: Pattern, threads: int = 1, *, forced: bool = False
    ) -> None:
        self._patterns, self._threads, self._forced = (hessian, jacobian), threads, forced
        self._matrix = KktMatrix(hessian, jacobian)
        self._diagonal = np.empty(0)
        self._general: LdlSolver | None = None
        self._null_space: NullSpaceFactorization | None = None
        self._is_chosen = False
        self.description = "null space or sparse LDL', to be chosen at the first factorization"
        self.reset()

    def reset(self) -> None:
        self.residual = self.flops = 0.0
        self.seconds = new_timings()
        self.handovers = 0  # factorizations that the null-space method gave up
        self._failures = self._rest = 0
        self._is_general = self._is_loaded = False
        if self._general:
            self._general.reset()

    def set_matrix(self, hessian: Vector, jacobian: Vector, diagonal: Vector) -> None:
        self._matrix.hessian, self._matrix.jacobian, self._diagonal = hessian, jacobian, diagonal
        if self._is_loaded and not self._rest:
            self._failures = 0
        self._rest = max(self._rest - 1, 0)
        self._is_loaded = False

    def factorize(self, primal_shift: float, dual_shift: float) -> Inertia:
        if not self._is_chosen:
            self._analyse(self._choose)
        started, analysis = perf_counter(), self.seconds["analysis"]
        inertia = None
        if self._null_space and not self._rest and not dual_shift:
            with np.errstate(all="ignore"):  # overflow shows in the pivots and the residuals
                inertia = self._try_null_space(float(primal_shift))
            if inertia is None:
                self._give_up()
        self._is_general = inertia is None
        if inertia is None:
            inertia = self._factorize_generally(self._diagonal, primal_shift, dual_shift)
        self.seconds["factorization"] += perf_counter() - started - (self.seconds["analysis"] - analysis)
        return inertia

    def solve(self, right_side: Vector, refine: bool = True) -> Vector:
        started, analysis = perf_counter(), self.seconds["analysis"]
        solution = None if self._is_general else self._solve_in_null_space(right_side, refine)
        if solution is None:
            assert self._general
            solution = self._general.solve(right_side, refine)
            self.residual = self._general.residual
        self.seconds["substitution"] += perf_counter() - started - (self.seconds["analysis"] - analysis)
        return solution

    def increase_quality(self) -> bool:
        if self._is_general or not self._null_space:
            return self._general is not None and self._general.increase_quality()
        self._give_up()
        return True

    def _analyse(self, work: Callable[[], object]) -> None:
        started = perf_counter()
        with np.errstate(all="ignore"):
            work()
        self.seconds["analysis"] += perf_counter() - started

    @functools.cached_property
    def _incidence(self) -> Incidence:
        return Incidence.of(self._patterns[1])

    def _general_path(self) -> LdlSolver:
        if self._general is None:
            self._general = LdlSolver(*self._patterns, self._threads)
        return self._general

    def _choose(self) -> None:
        self._is_chosen = True
        plan = cheapest_plan(self._incidence, self._patterns[0], self._matrix.jacobian, self._forced)
        reason = "the Jacobian has no nearly triangular basis of modest cost"
        if plan and not self._forced and not is_cheaper(plan, self._general_path):
            plan, reason = None, "it is predicted to be cheaper than the null-space method"
        if plan:
            self._null_space = NullSpaceFactorization(self._incidence, self._patterns[0], plan, self._threads)
            if self._load() and self._null_space.growth() < _MOST_GROWTH:
                why = (
                    "as asked"
                    if self._forced
                    else f"predicted to take {1e3 * plan.predicted_seconds:,.0f} ms"
                )
                self.description = f"{self._null_space.description}: {why}"
                return
            self._null_space, reason = None, "substitution in the triangular basis is unstable"
        self.description = f"{self._general_path().description}: {reason}"

    def _rebase(self) -> None:
        plan = cheapest_plan(self._incidence, self._patterns[0], self._matrix.jacobian, self._forced)
        if plan and (self._forced or is_cheaper(plan, self._general_path)):
            self._null_space = NullSpaceFactorization(self._incidence, self._patterns[0], plan, self._threads)
            self._is_loaded = False

    def _load(self) -> bool:
        assert self._null_space
        if not self._is_loaded:
            self._is_loaded = self._null_space.set_matrix(
                self._matrix.hessian, self._matrix.jacobian, self._diagonal
            )
        return self._is_loaded

    def _try_null_space(self, shift: float, may_rebase: bool = True) -> Inertia | None:
        assert self._null_space
        inertia = None
        if self._load():
            inertia = self._null_space.factorize(shift)
            self.flops += self._null_space.flops
        if inertia is Inertia.INDEFINITE and shift > _MOST_SHIFT:
            inertia = None
        if inertia is None and may_rebase and self._null_space.has_weak_pivot():
            self._analyse(self._rebase)
            return self._try_null_space(shift, may_rebase=False)
        self._matrix.diagonal = self._diagonal + shift * self._null_space.is_control
        return inertia

    def _solve_in_null_space(self, right_side: Vector, refine: bool) -> Vector | None:
        """None if the general path has taken over, with the same matrix."""
        assert self._null_space
        right_side = self._matrix.checked(right_side)
        with np.errstate(all="ignore"):
            if not refine:
                return self._null_space.solve(right_side)
            solution, self.residual = self._matrix.refined_solution(self._null_space.solve, right_side)
        if self.residual <= _POOR_RESIDUAL or not np.isfinite(right_side).all():
            return solution
        if not self._rest:
            self._give_up()
            self._is_general = self._factorize_generally(self._matrix.diagonal, 0.0, 0.0) is Inertia.CORRECT
        return None if self._is_general else solution

    def _give_up(self) -> None:
        """Leave this matrix to the general path, and more of them after each failure in a row."""
        self.handovers += 1
        self._rest = min(2**self._failures, _LONGEST_REST)
        self._failures += 1

    def _factorize_generally(self, diagonal: Vector, primal_shift: float, dual_shift: float) -> Inertia:
        if self._general is None:
            self._analyse(self._general_path)
        general = self._general_path()
        flops = general.flops
        general.set_matrix(self._matrix.hessian, self._matrix.jacobian, diagonal)
        inertia = general.factorize(primal_shift, dual_shift)
        self.flops += general.flops - flops
        return inertia
