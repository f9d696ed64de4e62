"""The best of two points, part by part.

Where two solutions of a model differ in parts that share no row (independent days, or days between which
neither carries stock), each part can be taken from either. n good days out of n then need each day to be
solved well once, not all of them in one start. This is partition crossover (Whitley, Hains and Howe, 2009).
"""

import numpy as np

from initialization.graphs import component_labels
from initialization.structure import Structure
from solver_plugin.arrays import Indices, Vector

# Relative to a row's terms. An interior-point solution leaves unused flows at about this size.
_NEGLIGIBLE = 1e-6
_FEASIBLE = 1e-5


def recombine(structure: Structure, first: Vector, second: Vector) -> Vector:
    """`first`, with each independent part replaced in which `second` is feasible and better."""
    count = first.size
    labels = _parts(structure, first, second)
    of_variables, of_rows = labels[:count], labels[count:]

    def is_feasible(x: Vector) -> np.ndarray:
        return np.bincount(of_rows, structure.violations(x) > _FEASIBLE, minlength=labels.size) == 0

    gain = _objective_by_part(structure, first, labels) - _objective_by_part(structure, second, labels)
    take = is_feasible(second) & ((gain > 0) | ~is_feasible(first))
    return np.where(take[of_variables], second, first)


def _parts(structure: Structure, first: Vector, second: Vector) -> Indices:
    """Labels of the variables, then the rows. A variable is tied to the rows that its change would move."""
    count = first.size
    slopes = abs(structure.constraints.linearize(first)[1]).maximum(
        abs(structure.constraints.linearize(second)[1])
    )
    row_size = np.maximum(slopes @ np.maximum(np.abs(first), np.abs(second)), 1.0)
    entries = slopes.tocoo()
    moves = entries.data * np.abs(second - first)[entries.col] > _NEGLIGIBLE * row_size[entries.row]
    ties = [(entries.col[moves], entries.row[moves] + count)]
    ties.append((structure.objective.products.left, structure.objective.products.right))
    # The slopes at two points say nothing of a general function between them.
    for rest in structure.constraints.remainders:
        ties.append((rest.columns, np.full(rest.columns.size, rest.row + count)))
    ties.extend((rest.columns[1:], rest.columns[:-1]) for rest in structure.objective.remainders)
    ends, other_ends = (np.concatenate(side) for side in zip(*ties, strict=True))
    return component_labels(count + row_size.size, ends, other_ends)


def _objective_by_part(structure: Structure, x: Vector, labels: Indices) -> Vector:
    objective = structure.objective
    _, left, right, coefficients = objective.products
    terms = objective.linear.toarray()[0] * x
    terms += np.bincount(left, coefficients * x[left] * x[right], minlength=x.size)
    for rest in objective.remainders:
        terms[rest.columns[:1]] += objective.linearize(x)[0] - objective.linearize_polynomials(x)[0]
    return np.bincount(labels[: x.size], terms, minlength=labels.size).astype(float)
