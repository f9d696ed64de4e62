"""Farkas' proof that linear rows cannot be met: a sum of them that no point within the bounds satisfies.

The multipliers of least violation are such a sum only to the tolerance. A slope of 1e-9 that is left on a
variable without a bound may be their error, or the purge of a recycle, which a large flow would satisfy.
So they are corrected until those slopes cancel to round-off. If the rows are independent, nothing is left.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Mask, Pattern, Vector

NEARLY_CANCELLED = 1e-5  # of a column's terms: the error that the multipliers may have
_CANCELLED = 4e-15  # the error of the model's own coefficients, after a few operations on each
_MARGIN = 1e-12  # of the terms of the proof
_CORRECTIONS = 4


class LinearRows(NamedTuple):
    """The rows c(v) = values + J (v - x), to be zero for some v between the bounds."""

    pattern: Pattern
    jacobian: Vector
    values: Vector
    x: Vector
    lower: Vector
    upper: Vector

    def slopes(self, weights: Vector) -> tuple[Vector, Vector]:
        """J' weights, and the sum of its terms."""
        entries = weights[self.pattern.rows()]
        products = np.where(entries != 0.0, self.jacobian * entries, 0.0)
        return tuple(
            np.bincount(self.pattern.columns, each, self.x.size) for each in (products, np.abs(products))
        )  # type: ignore[return-value]

    def best_bounds(self, slopes: Vector) -> Vector:
        return np.where(slopes > 0.0, self.lower, self.upper)


def corrected_weights(rows: LinearRows, weights: Vector) -> Vector:
    """The least relative change that cancels each slope that nearly does, or that no bound stops."""
    cancel = np.zeros(rows.x.size, dtype=bool)
    for _ in range(_CORRECTIONS):
        slopes, terms = rows.slopes(weights)
        left = np.abs(slopes) > 0.25 * _CANCELLED * terms
        cancel |= (terms > 0.0) & (
            (np.abs(slopes) <= NEARLY_CANCELLED * terms) | np.isinf(rows.best_bounds(slopes))
        )
        if not (cancel & left).any():
            break
        kept = 1.0 + _relative_change(rows, weights, cancel & (terms > 0.0), slopes, terms)
        weights = np.where(kept > NEARLY_CANCELLED, kept * weights, 0.0)
    return weights


def _relative_change(
    rows: LinearRows, weights: Vector, cancel: Mask, slopes: Vector, terms: Vector
) -> Vector:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import lsqr

    row, column = rows.pattern.rows(), rows.pattern.columns
    used = cancel[column] & (weights[row] != 0.0)
    row, column = row[used], column[used]
    matrix = csr_array(
        (rows.jacobian[used] * weights[row] / terms[column], (column, row)), (slopes.size, weights.size)
    )
    target = np.where(cancel, -slopes / terms, 0.0)
    # It stops at the round-off of the slopes, below which it would find dependent rows independent.
    accuracy = 0.1 * _CANCELLED / np.linalg.norm(target)
    return np.asarray(
        lsqr(matrix, target, atol=0.0, btol=accuracy, conlim=1e14, iter_lim=100 + 4 * row.size)[0]
    )


def is_proof(rows: LinearRows, weights: Vector) -> bool:
    """Whether weights . c(v) is above zero, by more than round-off, all over the bounds."""
    slopes, terms = rows.slopes(weights)
    used, pressed = weights != 0.0, np.abs(slopes) > _CANCELLED * terms
    bounds, slopes = rows.best_bounds(slopes)[pressed], slopes[pressed]
    least = weights[used] @ rows.values[used] + slopes @ (bounds - rows.x[pressed])
    size = (
        np.abs(weights[used]) @ np.abs(rows.values[used])
        + terms @ np.abs(rows.x)
        + np.abs(slopes) @ np.abs(bounds)
    )
    return bool(least > _MARGIN * size)
