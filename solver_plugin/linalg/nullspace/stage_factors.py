"""Eliminating one stage's border and controls from its front, which leaves a matrix in its states.

The front is in a space that all stages share. Both kinds of stage answer None where rounding leaves the
inertia in doubt.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.dense.definite import eliminate_definite
from solver_plugin.linalg.dense.front import FrontSpace, front_in
from solver_plugin.linalg.dense.pivoting import eliminate
from solver_plugin.linalg.dense.trapezoid import invert_pivots, pack
from solver_plugin.linalg.dense.update import FLOPS_TO_CALL_HELPERS, update_columns, with_helpers
from solver_plugin.linalg.native.pointers import at
from solver_plugin.linalg.nullspace.projection import StageSlots
from solver_plugin.linalg.nullspace.reflection import STIFF, reflection
from solver_plugin.linalg.nullspace.sweeps import PIVOTS, ROWS_AT, SIZE, VALUES_AT, StageFactors
from solver_plugin.linalg.protocol import Inertia
from solver_plugin.linalg.threads import scipy_linalg

Value = TypeVar("Value")

_NO_DIGITS = 2e-15  # a pivot this small, beside the terms that were summed into it, is rounding error
_DEPENDENT = 1e-9  # the border's smallest singular value, against the entries of its rows
_UNSEEN = 2.0**-200  # an exact factor that hides the states' rows from the tests of pivots
_FIRST_GUESS = 1e4  # of the first negative pivot: well above the worst curvature, and below what swamps it
_COPIED_COLUMNS = 128  # at a time, so that little more than the triangle is copied


class StageBench(NamedTuple):
    """What the stages share."""

    space: FrontSpace
    spare: Vector  # for a copy of a stage's own columns
    factors: StageFactors
    threads: int


class Stage(ABC):
    def __init__(self, number: int, slots: StageSlots, bench: StageBench) -> None:
        self._number, self._slots, self._bench = number, slots, bench
        self._size, self._own, self._space = slots.rows.size, slots.own, bench.space
        self._columns = bench.space.square(self._size)[:, : slots.own]
        self._saved = bench.spare[: self._columns.size].reshape(self._columns.shape, order="F")
        self._controls = self._columns[slots.border : slots.own, slots.border :]
        self._first = int(bench.factors.stages[number, ROWS_AT])
        self._numbers = np.arange(self._size)
        states = self._size - slots.own
        self.flops = slots.own * (slots.own**2 / 3 + states * self._size)
        self._threads = bench.threads if self.flops > FLOPS_TO_CALL_HELPERS else 1

    @abstractmethod
    def factorize(self) -> Inertia | None: ...

    @abstractmethod
    def factorize_reflected(
        self, floor: float, known: Vector, expected: float
    ) -> tuple[Vector, float] | None:
        """Add the shift `floor` and the term `known`, and factorize with what `reflection` adds, if needed.

        Returns its answer, for all controls. The own columns must have been saved.
        """

    def add(self, shift: float, factor: Vector | None = None) -> None:
        """Add shift + factor @ factor.T on the controls, before factorizing."""
        diagonal = self._numbers[: len(self._controls)]
        self._controls[diagonal, diagonal] += shift
        if factor is not None:
            _add_square(self._controls, factor)

    def save(self) -> None:
        _copy_trapezoid(self._saved, self._columns)

    def restore(self) -> None:
        _copy_trapezoid(self._columns, self._saved)

    def _run(self, kernel: Callable[..., Value], *arguments: object) -> Value:
        return with_helpers(lambda: kernel(self._space, *arguments), self._space, self._threads)

    def _start(self) -> None:
        self._space.labels[: self._size] = self._numbers
        self._space.noise[: self._own] = np.abs(self._columns.diagonal())

    def _finish(self, pivots: int) -> None:
        """Keep the factors. Unless some own column is no pivot, update the states."""
        factors, labels = self._bench.factors, self._space.labels[: self._size]
        factors.slots[self._first : self._first + self._size] = self._slots.rows[labels]
        factors.stages[self._number, PIVOTS], labels[:] = pivots, self._numbers
        self._run(_keep_factors, factors, self._number, pivots == self._own)


def _copy_trapezoid(target: Vector, source: Vector) -> None:
    for first in range(0, source.shape[1], _COPIED_COLUMNS):
        block = slice(first, None), slice(first, first + _COPIED_COLUMNS)
        target[block] = source[block]


def _add_square(target: Vector, factor: Vector) -> None:
    """The lower triangle of target += factor @ factor.T"""
    for first in range(0, len(factor) if factor.size else 0, _COPIED_COLUMNS):
        block = slice(first, first + _COPIED_COLUMNS)
        target[first:, block] += (factor[block] @ factor[first:].T).T


class DefiniteStage(Stage):
    """With no border, the inertia is right if all pivots are positive."""

    def factorize(self) -> Inertia | None:
        """After INDEFINITE, the factors are those up to the negative pivot."""
        self._start()
        done = self._eliminate(0)
        is_negative = done < self._own and self._space.columns[done] < -_NO_DIGITS * self._space.noise[done]
        if done < self._own and not is_negative:
            return None
        self._finish(done)
        return Inertia.INDEFINITE if is_negative else Inertia.CORRECT

    def _eliminate(self, done: int, least: float = 0.0) -> int:
        return self._run(eliminate_definite, self._size, done, self._own, _NO_DIGITS, least)

    def factorize_reflected(
        self, floor: float, known: Vector, expected: float
    ) -> tuple[Vector, float] | None:
        """The stiff controls are eliminated first. What is added lies in the others, so that work is kept."""
        own = self._own
        self.add(floor, known)
        self._start()
        addition, worst = np.zeros((own, 0)), 0.0
        if (done := self._eliminate(0)) < own:
            if expected == np.inf:
                expected = _FIRST_GUESS * abs(self._space.columns[done]) or np.inf
            self.restore()
            self.add(floor, known)
            self._start()
            stiff = self._eliminate(0, STIFF * expected) if np.isfinite(expected) else 0
            soft = self._columns[stiff:own, stiff:]
            try:
                reflected, worst = reflection(soft, self._columns[:own, :stiff], floor)
            except np.linalg.LinAlgError:
                return None
            _add_square(soft, reflected)
            addition = np.zeros((own, reflected.shape[1]))
            addition[self._space.labels[stiff:own]] = reflected
            if self._eliminate(stiff) < own:
                return None
        self._finish(own)
        return addition, worst


class BorderedStage(Stage):
    """With torn rows the front is a small dense KKT matrix, which needs pivoting."""

    def __init__(self, number: int, slots: StageSlots, bench: StageBench) -> None:
        super().__init__(number, slots, bench)
        self.row_norms = np.ones(slots.border)  # of the torn rows in the Jacobian
        self._border = self._columns[slots.border : slots.own, : slots.border]

    def factorize(self) -> Inertia | None:
        own, border = self._own, self.row_norms.size
        if not self._is_independent():
            return None
        scales = self._equilibrate()
        self._columns *= scales
        self._columns[:own] *= scales[:, None]
        self._columns[own:] *= _UNSEEN
        self._start()
        done, negative = self._run(_eliminate_indefinite, self._size, own, border)
        if negative > border:
            return Inertia.INDEFINITE
        if done < own or negative < border:
            return None
        self._columns[own:] /= _UNSEEN
        self._bench.factors.scales[self._first : self._first + own] = scales[self._space.labels[:own]]
        self._finish(own)
        return Inertia.CORRECT

    def factorize_reflected(
        self, floor: float, known: Vector, expected: float
    ) -> tuple[Vector, float] | None:
        self.add(floor, known)
        if self.factorize() is Inertia.CORRECT:
            return np.zeros((len(self._controls), 0)), 0.0
        self.restore()
        self.add(floor, known)
        if not self._is_independent():
            return None
        try:
            addition, worst = self._reflection(floor, expected)
        except np.linalg.LinAlgError:
            return None
        self.add(0.0, addition)
        return (addition, worst) if self.factorize() is Inertia.CORRECT else None

    def _reflection(self, floor: float, expected: float) -> tuple[Vector, float]:
        """In the controls that are left when the border is solved for the least stiff ones."""
        border, lower = self._border, np.tril(self._controls)
        scaled = border.T * self._equilibrate()[border.shape[1] :]
        order = scipy_linalg().qr(scaled, mode="r", pivoting=True, check_finite=False)[1]
        bound, free = np.split(order, [border.shape[1]])
        following = -np.linalg.solve(border[bound].T, border[free].T)
        whole = lower + np.tril(lower, -1).T
        image = whole[:, free] + whole[:, bound] @ following
        space = FrontSpace.allocate(free.size)
        reduced = space.square(free.size)[: free.size]
        reduced[:], space.labels[:] = image[free] + following.T @ image[bound], free
        stiff = (
            eliminate_definite(space, free.size, 0, free.size, 0.0, STIFF * expected)
            if np.isfinite(expected)
            else 0
        )
        reflected, worst = reflection(reduced[stiff:, stiff:], reduced[:, :stiff], floor)
        addition = np.zeros((len(whole), reflected.shape[1]))
        addition[space.labels[stiff:]] = reflected
        return addition, worst

    def _is_independent(self) -> bool:
        border = self._border
        if len(border) < self.row_norms.size or not self.row_norms.all() or not np.isfinite(border).all():
            return False
        scaled = border / np.maximum(self.row_norms, np.abs(border).max(axis=0))
        return bool(np.linalg.svd(scaled, compute_uv=False)[-1] > _DEPENDENT)

    def _equilibrate(self) -> Vector:
        lower = np.abs(np.tril(self._controls))
        norms = np.maximum(lower.diagonal(), _NO_DIGITS * np.maximum(lower.max(axis=0), lower.max(axis=1)))
        scales = 1 / np.sqrt(np.where(norms > 0, norms, 1.0))
        return np.append(1 / (np.abs(self._border) * scales[:, None]).max(axis=0), scales)


@lean_kernel
def _eliminate_indefinite(space: FrontSpace, size: int, summed: int, border: int) -> tuple[int, int]:
    """Among the summed rows alone, a regular matrix always has a pivot that passes 0.1."""
    done, negative, _ = eliminate(front_in(space, size), summed, border, (0.1, _NO_DIGITS), border)
    return done, negative


@lean_kernel
def _keep_factors(space: FrontSpace, factors: StageFactors, number: int, is_complete: bool) -> None:
    stage = at(factors.stages, number * factors.stages.shape[1])
    front, count, first = front_in(space, stage[SIZE]), stage[PIVOTS], stage[ROWS_AT]
    if is_complete:
        update_columns(front, 0, count, count, front.size)
    invert_pivots(front, count, at(factors.inverses, 2 * first), at(factors.partners, first))
    pack(front, count, at(factors.values, stage[VALUES_AT]))
