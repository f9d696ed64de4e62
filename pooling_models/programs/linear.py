"""Linear and mixed-integer programs as arrays, and their assembly."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from initialization.highs import HighsSolver, Program
from solver_plugin.arrays import Indices, Vector

_ZERO_REDUCED_GAIN = 1e-9  # round-off, which an unlimited column would turn into an infinite bound
CLEAR_CONFLICT = 1e-7  # in scaled flow: limits that miss each other by less may be round-off


def bound_from(program: Program, duals: Vector) -> float:
    """An upper bound by weak duality, which holds however inexact the duals are.

    Neumaier and Shcherbina, Math. Program. 99 (2004), without the directed rounding.
    """
    duals = usable_duals(duals, program.row_lower, program.row_upper)
    reduced = program.gain - program.matrix.T @ duals
    return largest_sum(duals, program.row_lower, program.row_upper) + largest_sum(
        reduced, program.lower, program.upper
    )


def usable_duals(duals: Vector, row_lower: Vector, row_upper: Vector) -> Vector:
    """Zero where a dual is missing, or belongs to a side that the row does not have."""
    return np.where(np.isfinite(np.where(duals > 0, row_upper, row_lower)) & np.isfinite(duals), duals, 0.0)


def largest_sum(weights: Vector, lower: Vector, upper: Vector) -> float:
    """The maximum of weights . x for x between lower and upper."""
    ends = np.where(weights > 0, upper, lower)
    counted = np.isfinite(ends) | (np.abs(weights) > _ZERO_REDUCED_GAIN)
    return float(weights[counted] @ ends[counted])


def conflict_multipliers(program: Program, solver: HighsSolver, rows: Indices) -> Vector | None:
    """The duals of the least sum of misses in these rows. If that is not zero, they are a Farkas ray."""
    slacks = sparse.eye_array(program.row_lower.size, format="csc")[:, rows]
    elastic = replace(
        program,
        gain=np.append(0 * program.gain, np.full(2 * rows.size, -1.0)),
        lower=np.append(program.lower, np.zeros(2 * rows.size)),
        upper=np.append(program.upper, np.full(2 * rows.size, np.inf)),
        matrix=sparse.hstack([program.matrix, slacks, -slacks], format="csc"),
    )
    answer = solver.solve(elastic)
    return answer.duals if answer.ending == "optimal" else None


def rules_out(program: Program, ray: Vector | None) -> bool:
    """Whether these multipliers prove, by Farkas's lemma, that the program has no solution."""
    if ray is None or not ray.any():
        return False
    return bound_from(replace(program, gain=0 * program.gain), ray / np.abs(ray).max()) < -CLEAR_CONFLICT


class Assembly:
    """Builds a Program block by block. Each call returns the numbers of the new columns or rows."""

    def __init__(self) -> None:
        self._columns: list[Vector] = []
        self._rows: list[Vector] = [np.zeros((2, 0))]
        self._entries: list[list[Any]] = [[np.zeros(0, dtype=np.int64)] * 3]
        self.column_count = self.row_count = 0

    def columns(self, count: int, lower: Any, upper: Any, gain: Any = 0.0) -> Indices:
        block = np.empty((3, count))
        block[0], block[1], block[2] = gain, lower, upper
        self._columns.append(block)
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def rows(self, count: int, lower: Any, upper: Any) -> Indices:
        block = np.empty((2, count))
        block[0], block[1] = lower, upper
        self._rows.append(block)
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def put(self, rows: Indices, columns: Indices, values: Any) -> None:
        self._entries.append([rows, columns, np.full(len(rows), values, dtype=float)])

    def program(self, integers: Indices | None = None) -> Program:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        kept = np.abs(values) > 1e-13
        matrix = sparse.csc_array(
            (values[kept], (rows[kept], columns[kept])), (self.row_count, self.column_count)
        )
        gain, lower, upper = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        return Program(gain, lower, upper, matrix, row_lower, row_upper, integers)


def matching_pairs(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """All pairs of positions (i, j) with left[i] == right[j], in order of i."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left, side="left")
    counts = np.searchsorted(right[order], left, side="right") - first
    offsets = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(np.arange(left.size), counts), order[np.repeat(first, counts) + offsets]
