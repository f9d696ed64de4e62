"""Compiled loops that measure how far an iterate is from optimal."""

import math

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel

# A sum is trusted down to this fraction of the size of its terms: a few units in the last place.
ROUND_OFF = 1e-15


@lean_kernel
def norms(values: Vector) -> tuple[float, float]:
    """The 1-norm, which is not finite if any entry is not, and the infinity norm."""
    total, largest = 0.0, 0.0
    for value in values:
        total += abs(value)
        largest = max(largest, abs(value))
    return total, largest


@lean_kernel
def row_products(
    row_starts: Indices,
    columns: Indices,
    jacobian: Vector,
    x: Vector,
    y: Vector,
    transposed: Vector,
    column_terms: Vector,
    row_terms: Vector,
) -> None:
    """Add J'y to `transposed` and |J|'|y| to `column_terms`, and set `row_terms` to |J||x|."""
    for i in range(y.size):
        terms = 0.0
        for entry in range(row_starts[i], row_starts[i + 1]):
            j = columns[entry]
            product = jacobian[entry] * y[i]
            transposed[j] += product
            column_terms[j] += abs(product)
            terms += abs(jacobian[entry] * x[j])
        row_terms[i] = terms


@lean_kernel
def add_symmetric_product(
    row_starts: Indices, columns: Indices, lower: Vector, x: Vector, out: Vector
) -> None:
    """Add H x, for H given by its lower triangle."""
    for i in range(x.size):
        for entry in range(row_starts[i], row_starts[i + 1]):
            j = columns[entry]
            out[i] += lower[entry] * x[j]
            if j != i:
                out[j] += lower[entry] * x[i]


@lean_kernel
def beyond_round_off(residual: Vector, terms: Vector) -> float:
    """The largest amount by which a residual exceeds the round-off of its terms."""
    largest = 0.0
    for i in range(residual.size):
        largest = max(largest, abs(residual[i]) - ROUND_OFF * terms[i])
    return largest


@lean_kernel
def relative_step(x: Vector, gaps: Vector, step: Vector) -> float:
    """The largest step relative to its variable, or to its distance from a bound where that is less."""
    largest = 0.0
    for j in range(x.size):
        largest = max(largest, abs(step[j]) / min(1.0 + abs(x[j]), min(gaps[0, j], gaps[1, j])))
    return largest if largest == largest else math.inf
