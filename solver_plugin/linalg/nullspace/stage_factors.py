"""Eliminating one stage's controls from its dense reduced Hessian, which leaves a matrix in its states.

Both kinds take `own`, the matrix's columns for the controls and the border, and `remainder`, its block
for the states. Only the upper triangle is set. They answer None where rounding leaves the inertia in doubt.
"""

from abc import ABC, abstractmethod

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.linalg.native.blas import call_in_place
from solver_plugin.linalg.nullspace.dense import cholesky, divide, solve_triangular, subtract_square
from solver_plugin.linalg.nullspace.reflection import reflection
from solver_plugin.linalg.protocol import Inertia

_NO_DIGITS = 4e-15  # a pivot this small, beside the diagonal it came from, is rounding error
_DEPENDENT = 1e-9  # the border's smallest singular value, against the entries of its rows


class Stage(ABC):
    def __init__(self, own: Vector, states: int, border: int) -> None:
        self._coupling, self._square = own[:states], own[states:]
        self._controls = len(self._square) - border

    @abstractmethod
    def factorize(self, remainder: Vector, threads: int) -> Inertia | None: ...

    @abstractmethod
    def reduce(self, own_side: Vector, state_side: Vector) -> Vector:
        """Eliminate from the right side too. `recover` takes the result."""

    @abstractmethod
    def recover(self, reduced: Vector, states: Vector) -> Vector:
        """The controls, then the border's multipliers."""

    @abstractmethod
    def _reflection(self, floor: float, expected: float) -> tuple[Vector, float]: ...

    def add(self, factor: Vector) -> None:
        """Add factor @ factor.T on the controls, before factorizing."""
        if factor.size:
            call_in_place("dsyrk", "U", "N", *factor.shape, 1.0, np.asfortranarray(factor), 1.0, self._square)

    def factorize_reflected(
        self, remainder: Vector, threads: int, floor: float, expected: float
    ) -> tuple[Vector, float] | None:
        """Factorize with what `reflection` adds, if anything is needed, and return its answer."""
        original = self._square.copy(order="F")
        if self.factorize(remainder, threads) is Inertia.CORRECT:
            return np.zeros((self._controls, 0)), 0.0
        self._square[:] = original
        try:
            addition, worst = self._reflection(floor, expected)
        except np.linalg.LinAlgError:
            return None
        self.add(addition)
        return (addition, worst) if self.factorize(remainder, threads) is Inertia.CORRECT else None


class DefiniteStage(Stage):
    """With no border, the inertia is right if Cholesky's factorization succeeds."""

    def __init__(self, own: Vector, states: int) -> None:
        super().__init__(own, states, 0)
        self._positive = 0

    def factorize(self, remainder: Vector, threads: int) -> Inertia | None:
        original = self._square.diagonal().copy()
        self._positive = positive = cholesky(self._square, threads)
        pivots = self._square.diagonal()
        if not np.all(pivots[:positive] ** 2 > _NO_DIGITS * original[:positive]):
            return None
        if positive < original.size:
            return Inertia.INDEFINITE if pivots[positive] < -_NO_DIGITS * abs(original[positive]) else None
        if self._coupling.size:
            divide(self._square, self._coupling, "R", threads)
            subtract_square(remainder, self._coupling, "N", threads)
        return Inertia.CORRECT

    def _reflection(self, floor: float, expected: float) -> tuple[Vector, float]:
        return reflection(self._square, floor, expected)

    def failing_direction(self) -> Vector:
        """After INDEFINITE: the change of the controls whose curvature is the negative pivot."""
        direction, count = np.zeros(len(self._square)), self._positive
        direction[:count], direction[count] = self._square[:count, count], -1.0
        solve_triangular(self._square[:count, :count], direction[:count], "N")
        return direction

    def reduce(self, own_side: Vector, state_side: Vector) -> Vector:
        solve_triangular(self._square, own_side, "T")
        state_side -= self._coupling @ own_side
        return own_side

    def recover(self, reduced: Vector, states: Vector) -> Vector:
        reduced -= states @ self._coupling
        solve_triangular(self._square, reduced, "N")
        return reduced


class BorderedStage(Stage):
    """With torn rows the matrix is a small dense KKT matrix, for Bunch and Kaufman's factorization."""

    def __init__(self, own: Vector, states: int, border: int) -> None:
        super().__init__(own, states, border)
        self.row_norms = np.ones(border)  # of the torn rows in the Jacobian

    def factorize(self, remainder: Vector, threads: int) -> Inertia | None:
        from scipy.linalg import lapack

        square, controls = self._square, self._controls
        square[controls:, controls:] = 0.0
        if not (np.isfinite(np.triu(square)).all() and self._is_independent(square[:controls, controls:])):
            return None
        scales = self._equilibrate()
        work = int(lapack.dsytrf_lwork(len(square))[0])
        factors, swaps, _ = lapack.dsytrf(square * scales * scales[:, None], lwork=work, overwrite_a=True)
        self._factors, self._swaps, self._scales = factors, swaps, scales
        # Each of their 2x2 pivots has one eigenvalue of either sign.
        singles = factors.diagonal()[swaps > 0]
        negative = np.count_nonzero(singles < 0) + np.count_nonzero(swaps < 0) // 2
        if negative < self.row_norms.size or not np.all(np.abs(singles) > _NO_DIGITS):
            return None
        if negative > self.row_norms.size:
            return Inertia.INDEFINITE
        self._gain = self._solve(self._coupling.T) if self._coupling.size else self._coupling.T
        remainder -= self._coupling @ self._gain
        return Inertia.CORRECT

    def _reflection(self, floor: float, expected: float) -> tuple[Vector, float]:
        """In the controls that are left when the border is solved for the least stiff ones."""
        from scipy.linalg import qr

        upper, border = np.split(np.triu(self._square[: self._controls]), [self._controls], axis=1)
        if not (np.isfinite(upper).all() and np.isfinite(border).all() and self._is_independent(border)):
            raise np.linalg.LinAlgError("the torn rows are dependent")
        order = qr(border.T * self._equilibrate()[: self._controls], mode="r", pivoting=True)[1]
        bound, free = np.split(order, [border.shape[1]])
        basis = np.eye(self._controls)[:, free]
        basis[bound] = -np.linalg.solve(border[bound].T, border[free].T)
        reduced, worst = reflection(basis.T @ (upper + np.triu(upper, 1).T) @ basis, floor, expected)
        addition = np.zeros((self._controls, reduced.shape[1]))
        addition[free] = reduced
        return addition, worst

    def _is_independent(self, border: Vector) -> bool:
        if self._controls < self.row_norms.size or not self.row_norms.all():
            return False
        scaled = border / np.maximum(self.row_norms, np.abs(border).max(axis=0))
        return bool(np.linalg.svd(scaled, compute_uv=False)[-1] > _DEPENDENT)

    def _equilibrate(self) -> Vector:
        upper = np.abs(np.triu(self._square[: self._controls, : self._controls]))
        norms = np.maximum(upper.diagonal(), _NO_DIGITS * np.maximum(upper.max(axis=0), upper.max(axis=1)))
        scales = 1 / np.sqrt(np.where(norms > 0, norms, 1.0))
        border = np.abs(self._square[: self._controls, self._controls :]) * scales[:, None]
        return np.append(scales, 1 / border.max(axis=0))

    def _solve(self, sides: Vector) -> Vector:
        scales, status = self._scales[:, None], np.zeros(1, dtype=np.int32)
        sides = np.asfortranarray(sides * scales)
        call_in_place(
            "dsytrs", "U", *sides.shape, self._factors, self._swaps, sides, status, library="lapack"
        )
        return sides * scales

    def reduce(self, own_side: Vector, state_side: Vector) -> Vector:
        state_side -= own_side @ self._gain
        return self._solve(own_side[:, None])[:, 0]

    def recover(self, reduced: Vector, states: Vector) -> Vector:
        return reduced - self._gain @ states
