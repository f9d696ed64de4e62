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
from solver_plugin.linalg.nullspace.sweeps import PIVOTS, ROWS_AT, SIZE, VALUES_AT, StageFactors
from solver_plugin.linalg.protocol import Inertia

Value = TypeVar("Value")

_NO_DIGITS = 2e-15  # a pivot this small, beside the terms that were summed into it, is rounding error
_DEPENDENT = 1e-9  # the border's smallest singular value, against the entries of its rows
_UNSEEN = 2.0**-200  # an exact factor that hides the states' rows from the tests of pivots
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

    def add(self, shift: float) -> None:
        """Add the shift on the controls, before factorizing."""
        diagonal = self._numbers[: len(self._controls)]
        self._controls[diagonal, diagonal] += shift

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


class DefiniteStage(Stage):
    """With no border, the inertia is right if all pivots are positive."""

    def factorize(self) -> Inertia | None:
        """After INDEFINITE, the factors are those up to the negative pivot."""
        self._start()
        done = self._run(eliminate_definite, self._size, self._own, _NO_DIGITS)
        is_negative = done < self._own and self._space.columns[done] < -_NO_DIGITS * self._space.noise[done]
        if done < self._own and not is_negative:
            return None
        self._finish(done)
        return Inertia.INDEFINITE if is_negative else Inertia.CORRECT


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
